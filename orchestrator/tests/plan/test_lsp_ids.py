"""Some routers tell a head end's LSPs apart by LSP ID alone, so planned tunnels never share one."""

import pytest

from graftlab.lab.nodes import roles
from graftlab.plan import plan_experiment
from graftlab.router.config.language import parse
from graftlab.spec import load
from tests.support import chain, flow, write_spec

OWN = """
interface tunnel 50 enable
interface tunnel 50 tunnel mpls address source 10.0.0.1
interface tunnel 50 tunnel mpls address destination 10.0.0.2
"""


def head_ends_tunnels(folder, flows, head="router"):
    testbed = chain(head, "router", "router")
    testbed["links"].append({"ends": ["a", "c"], "metric": 10})
    plan = plan_experiment(load(write_spec(folder, testbed, {"only": {"flows": flows}})))
    text = roles.agent_config(plan.network.nodes["a"], plan.cases[0].setups["a"])
    return parse(text, "a.conf").tunnels


@pytest.mark.parametrize("delivery", ["unicast", "p2mp", "rfc4875"])
def test_tunnels_and_their_bypass_have_distinct_lsp_ids(tmp_path, delivery):
    tunnels = head_ends_tunnels(tmp_path, [flow("unicast", protect=True), flow(delivery)])
    assert sum(bool(each.bypass) for each in tunnels) == 1
    assert len({each.lsp_id for each in tunnels}) == len(tunnels) >= 3


def test_a_users_tunnel_keeps_the_default_and_planned_ones_avoid_it(tmp_path):
    head = {"role": "router", "config": {"text": OWN}}
    tunnels = head_ends_tunnels(tmp_path, [flow("unicast"), flow("unicast")], head)
    assert {each.number: each.lsp_id for each in tunnels} == {1: 2, 2: 3, 50: 1}
