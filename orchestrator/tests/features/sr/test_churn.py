import pytest

from tests.features.churn import SEEDS, check_churn

pytestmark = [pytest.mark.lab, pytest.mark.parametrize("seed", SEEDS)]


def with_old_routers(testbed, rng):
    """The sender's router can still replicate, so that a reachable member can always be served."""
    for name, role in testbed["nodes"].items():
        if role == "router" and name != "n0":
            testbed["nodes"][name] = rng.choice(["transit", "graft"])


def test_a_tree_serves_its_members_once_whatever_happens(tmp_path, seed):
    keys = {"adapt": with_old_routers, "tree": "least-cost"} if seed % 2 else {}
    check_churn(tmp_path, "sr-p2mp", seed, **keys)


def test_so_does_ingress_replication(tmp_path, seed):
    check_churn(tmp_path, "ingress-replication", seed)
