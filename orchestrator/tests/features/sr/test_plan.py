"""Where segments are placed, and how the controller moves them, without a lab."""

from collections import Counter
from random import Random

import pytest

from graftlab.errors import SpecError
from graftlab.features.sr.agent.language import read
from graftlab.features.sr.lab.controller import Controller
from graftlab.features.sr.plan.shapes import shape_of
from graftlab.plan import plan_experiment
from graftlab.plan.node_labels import node_label
from graftlab.plan.te.graph import te_graph_of
from graftlab.router.config.language import RunningConfig, parse
from graftlab.spec import load
from tests.features.sr.networks import RECEIVERS, TESTBED
from tests.support import chain, flow, write_spec


def planned(folder, testbed=TESTBED, **cases):
    plan = plan_experiment(load(write_spec(folder, testbed, cases)))
    return plan.network, *plan.cases


def outline(segment):
    return (segment.router, *map(outline, segment.downstream), *(e.host for e in segment.exits))


@pytest.mark.parametrize(
    ("keys", "shape"),
    [
        ({}, ("in", ("mid", ("east", "r1", "r2"), "r3", "r4", "r5"))),
        ({"grafts": ["east"]}, ("in", ("east", *RECEIVERS))),
        ({"grafts": ["in"]}, ("in", *RECEIVERS)),
        ({"max_grafts": 1}, ("in", ("mid", *RECEIVERS))),
        ({"to": "r1"}, ("in", "r1")),
        ({"delivery": "ingress-replication"}, ("in", ("east", "r1", "r2"), "r3", "r4", "r5")),
    ],
)
def test_segments_are_only_where_packets_are_copied(tmp_path, keys, shape):
    _, case = planned(tmp_path, only=flow("sr-p2mp", RECEIVERS) | keys)
    ((_, root),) = case.features["sr"]
    assert outline(root.shape) == shape


@pytest.mark.parametrize("tree", ["shortest-path", "least-cost"])
def test_a_tree_is_as_good_as_a_grafted_one_on_the_same_routers(tmp_path, tree):
    hosts = [each.name for each in load("geant").nodes if not each.role.is_router]
    keys = {"from": hosts[0], "to": hosts[1::3], "tree": tree, "max_grafts": 3}
    _, *cases = planned(tmp_path, "geant", sr=flow("sr-p2mp", **keys), graft=flow("p2mp", **keys))
    ours, grafted = (len(each.streams[0].copies) for each in cases)
    assert ours <= grafted


@pytest.mark.parametrize(("other", "hellos"), [("sr-p2mp", False), ("p2mp", True)])
def test_rsvp_sends_hellos_only_if_a_flow_uses_it(tmp_path, other, hellos):
    events = [{"at": "50%", "restart": "mid"}]
    _, case = planned(
        tmp_path, only={"flows": [flow("sr-p2mp", "r1"), flow(other, "r1")], "events": events}
    )
    assert any("hello-interval" in line for line in case.setups["mid"].lines) == hellos


def test_an_egress_that_cannot_copy_is_named(tmp_path):
    _, case = planned(tmp_path, only=flow("ingress-replication", RECEIVERS))
    (warning,) = case.warnings
    assert '"west" gets a copy for each of its 2 receivers' in warning.message


@pytest.mark.parametrize(
    ("testbed", "written", "message"),
    [
        (chain("ingress", "router"), flow("ingress-replication"), "ingress, cannot copy packets"),
        (chain("ingress", "egress"), flow("sr-p2mp"), "no router that may replicate is reachable"),
        (TESTBED, flow("sr-p2mp", RECEIVERS, max_fanout=2), "reaches only 4 of its 5 receivers"),
        (TESTBED, flow("ingress-replication", "r1", grafts="mid"), '"grafts" has no effect'),
    ],
)
def test_a_tree_that_cannot_be_built_is_refused(tmp_path, testbed, written, message):
    with pytest.raises(SpecError, match=message):
        planned(tmp_path, testbed, only=written)


def test_a_static_label_may_not_be_an_adjacency_label(tmp_path):
    (tmp_path / "a.conf").write_text("mpls static in-label 24001 lookup")
    testbed = chain({"role": "router", "config": "a.conf"})
    with pytest.raises(SpecError, match=r'a\.conf:1: label 24001 is the adjacency label for "r"'):
        planned(tmp_path, testbed, only=flow("sr-p2mp"))


def test_a_tree_returns_to_a_router_whose_segment_is_full(tmp_path):
    testbed = chain("router", "router")
    testbed["nodes"]["r1..r300"] = "host"
    testbed["links"].append(["b", "r1..r300"])
    _, case = planned(tmp_path, testbed, only=flow("sr-p2mp", "r1..r300"))
    ((_, root),) = case.features["sr"]
    assert len(root.shape.hosts) == 300
    for each in (placed.shape for placed in root.walk()):
        assert len(each.downstream) + len(each.exits) <= 128
        assert each.router not in {below.router for below in each.downstream}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mpls replication-segment 1 branch node-label 16 out-label 17", "no packet can enter"),
        ("mpls node-label 16 pop-to 10.0.0.1", "node label 16 has no address"),
    ],
)
def test_an_incomplete_object_is_refused_in_a_file(line, message):
    with pytest.raises(SpecError, match=f"own.conf:1: .*{message}"):
        parse(line, "own.conf")


class SlowRouters:
    """Applies a controller's edits in order on each router, but in any order among them."""

    def __init__(self, network, case):
        self.configs = {n: RunningConfig().edited(case.setups[n].lines) for n in network.routers}
        self.pending, self._network = [], network
        self._named = {node_label(network, each): each for each in network.routers}

    def edit(self, router, lines, done):
        self.pending.append((router, lines, done))

    def apply_one(self, rng):
        router = rng.choice(self.pending)[0]
        _, lines, done = first = next(each for each in self.pending if each[0] == router)
        self.pending.remove(first)
        self.configs[router] = self.configs[router].edited(lines)
        if done:
            done()

    def segments(self, router):
        return read(self.configs[router].statements).values()

    def reached(self, router, label=None):
        """Follows a packet through the statements in force, and counts each host's copies."""
        for each in self.configs[router].statements:
            if (each.kind, each.key) == ("static in-label", label):
                return Counter([self._network.owner(each.value[1])])
        (segment,) = (each for each in self.segments(router) if each.sid == label)
        here = Counter(self._network.owner(address) for _, address in segment.deliveries)
        return sum((self.reached(self._named[n], inner) for n, inner in segment.branches), here)


@pytest.mark.parametrize("seed", range(3))
def test_a_member_that_stays_gets_one_copy_at_every_step_of_a_move(tmp_path, seed):
    sender, *hosts = (each.name for each in load("abilene").nodes if not each.role.is_router)
    written = flow("sr-p2mp", hosts, tree="least-cost") | {"from": sender}
    network, case = planned(tmp_path, "abilene", only=written)
    ((tree, _),) = case.features["sr"]
    rng, routers, members = Random(seed), SlowRouters(network, case), set(hosts)
    controller = Controller(network, case.features["sr"], routers.edit)
    trunks = [n for n, link in enumerate(network.links) if {*link.spec.ends} <= {*network.routers}]
    for now in range(0, 300, 10):
        before, members = members, members ^ set(rng.sample(hosts, 2))
        for host in sorted(before ^ members):
            controller.set_member(tree.flow, host, member=host in members)
        graph = te_graph_of(network.without(frozenset(rng.sample(trunks, 2))))
        controller.set_topology(graph)
        for time in (now, now + 5):  # the second removes the old segments
            controller.advance(time)
            while routers.pending:
                routers.apply_one(rng)
                controller.advance(time)
                copies = routers.reached(tree.policy.ingress)
                assert before & members <= copies.keys() <= before | members
                assert set(copies.values()) <= {1}
        assert routers.reached(tree.policy.ingress).keys() == members
        wanted = shape_of(network, graph, tree.policy, tuple(h for h in hosts if h in members))
        assert sum(len(routers.segments(each)) for each in network.routers) == size(wanted)


def size(segment):
    return 1 + sum(map(size, segment.downstream))
