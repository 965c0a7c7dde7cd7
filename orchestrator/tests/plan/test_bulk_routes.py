import pytest

from graftlab.plan import plan_network
from graftlab.plan.network import network as networks
from tests.plan.test_random_graphs import random_testbed


@pytest.mark.parametrize("seed", range(30))
def test_large_networks_get_the_routes_that_small_ones_would(seed, monkeypatch):
    def tables():
        network = plan_network(random_testbed(seed))
        return {name: network.routes(name) for name in network.nodes}

    one_by_one = tables()
    monkeypatch.setattr(networks, "BULK_NODES", 0)
    assert any(one_by_one.values()) and tables() == one_by_one
