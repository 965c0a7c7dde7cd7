import json
from itertools import combinations

import pytest

from graftlab.errors import SpecError
from graftlab.plan import plan_network
from graftlab.plan.te import upgrade
from graftlab.spec.model.steering import Objective
from tests.support import graftlab

from .build import MBIT, flow, net, planned, steered
from .test_trees import mesh

FORKED = net("s i t1 t2 e1 r1", "e1 r2", "e1 r3", "t2 e2 r4", "e2 r5")
FLOWS = [flow("s", "r1 r2 r3 r4 r5", "unicast", rate_bps=MBIT)]


@pytest.mark.parametrize(
    ("k", "present", "routers", "before", "after"),
    [
        (1, [], {"t2"}, 25, 13),
        (2, [], {"t2", "e1"}, 25, 11),
        (5, [], {"t2", "e1", "e2"}, 25, 10),
        (1, ["t2"], {"e1"}, 13, 11),
    ],
)
@pytest.mark.parametrize("exact", [True, False])
def test_the_routers_that_save_most(monkeypatch, exact, k, present, routers, before, after):
    if not exact:
        monkeypatch.setattr(upgrade, "_MOST_STEPS", 0)
    advice = upgrade.advise(plan_network(FORKED), FLOWS, k, present)
    assert (set(advice.routers), advice.exact) == (routers, exact)
    assert (advice.unicast_bps, advice.before_bps) == (25 * MBIT, before * MBIT)
    assert advice.after_bps == after * MBIT


def test_no_tree_that_the_planner_grows_beats_the_exact_answer():
    testbed, receivers = mesh(3, "x", size=7, hosts=5)
    network, names = plan_network(testbed), " ".join(receivers)
    advice = upgrade.advise(network, [flow("s", names, "p2mp", rate_bps=1)], 2, [])
    costs = {}
    for pair in combinations((f"x{n}" for n in range(7)), 2):
        _, case = planned(
            testbed, steered("s", names, grafts=" ".join(pair), tree=Objective.LEAST_COST)
        )
        costs[pair] = sum(network.links[c.hop.link].spec.metric for c in case.streams[0].copies)
    assert advice.exact
    assert min(costs.values()) == advice.after_bps


def test_the_command_names_the_routers_that_schemes_compared_uses():
    done = graftlab("upgrade", "schemes-compared", "-k", "2", "--case", "unicast", "--json")
    (answer,) = json.loads(done.stdout)["cases"]
    assert (answer["routers"], answer["exact"]) == (["Washington DC", "Los Angeles"], True)
    assert "no flows" in graftlab("upgrade", "graft", "-k", "1", status=2).stderr


@pytest.mark.parametrize(("k", "crossings"), [(1, 13), (2, 11), (9, 10)])
def test_max_grafts_plans_the_tree_that_the_advice_assumes(k, crossings):
    testbed = net("s x0 x1 x2 x3 r1", "x3 r2", "x3 r3", "x2 x4 r4", "x4 r5")
    _, case = planned(testbed, steered("s", "r1 r2 r3 r4 r5", max_grafts=k))
    assert len(case.streams[0].copies) == crossings


def test_max_grafts_chooses_only_routers_that_can_graft():
    testbed = net("s i t1 t2 g1 r1", "g1 r2", "t2 e2 r4", "e2 r5")
    _, case = planned(testbed, steered("s", "r1 r2 r4 r5", max_grafts=2))
    assert case.streams[0].flow.grafts == ("g1",)


def test_max_grafts_and_grafts_exclude_each_other():
    with pytest.raises(SpecError, match="keep one"):
        planned(net("s x0 r1"), steered("s", "r1", grafts="x0", max_grafts=1))
