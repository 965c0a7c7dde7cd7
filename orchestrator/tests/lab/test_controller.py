"""Node labels, and a controller that follows the routes, round a silent failure."""

from dataclasses import replace

import pytest

from graftlab.errors import HostError
from graftlab.lab.controller.topology import RoutedControllerHook
from graftlab.lab.hook import LabControls
from graftlab.lab.lab import running
from graftlab.measure.case import measure
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import eventually, flow, write_spec

pytestmark = pytest.mark.lab
MS = 10**6
TESTBED = {
    "reroute_after": "50ms",
    "nodes": {"s": "host", "r": "host", **dict.fromkeys("abc", "router")},
    "links": [["s", "a"], ["a", "b"], ["b", "c"], {"ends": ["a", "c"], "metric": 5}, ["c", "r"]],
}


def trunks(graph):
    pairs = (name + each.peer.node for name, own in graph.adjacencies.items() for each in own)
    return {pair for pair in pairs if pair in ("ab", "bc", "ac")}


class Watcher(RoutedControllerHook):
    """Gives `a` a label for `c`. Notes each topology, and each time that the label is in force."""

    def __init__(self, context):
        super().__init__(context)
        self.seen, self.installed = [], []

    def connected(self, router):
        super().connected(router)
        if router == "a":
            network = self.context.network
            direct = network.paths.adjacencies("a")[-1].next_hop
            settings = f"address {network.loopback('c')}", f"pop-to {direct}"
            lines = (f"mpls node-label 16002 {each}" for each in settings)
            self.edit("a", lines, lambda: self.installed.append(self.context.clock.now_ns()))

    def update(self, now):
        view = trunks(self.topology.in_use()), trunks(self.topology.working())
        if not self.seen or self.seen[-1][1:] != view:
            self.seen.append((self.context.clock.now_ns(), *view))


def with_hook(kind):
    def build(builder):
        lab, hook = builder.build(), kind(builder.context)
        hook.start(LabControls(lab.agents, lab.links, lab.emulator, lab.meter))
        return replace(lab, hooks=(hook, *lab.hooks))

    return build


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    events = [
        {"at": "20ms", "link_down": ["b", "c"], "silent": True},
        {"at": "100ms", "restart": "a"},
    ]
    cases = {"only": {"flows": [flow("ip")], "events": events}}
    plan = plan_experiment(load(write_spec(tmp_path_factory.mktemp("lab"), TESTBED, cases)))

    with running(plan.network, plan.cases[0], clock="virtual", build=with_hook(Watcher)) as lab:
        lab.clock.settle()
        before = lab.agents.status()["a"].table.labels[16002]
        start_ns = measure(lab, plan.spec.duration_ns, lambda _: None).observed.start_ns
        return lab.hooks[0], start_ns, before, lab.agents.status()["a"].table.labels[16002]


def test_a_controller_learns_of_a_silent_failure_when_the_routes_follow_it(run):
    watcher, start_ns, *_ = run
    assert watcher.seen[0][1:] == ({"ab", "bc"}, {"ab", "bc", "ac"})
    assert watcher.seen[-1][1:] == ({"ab", "ac"}, {"ab", "ac"})
    assert {at_ns - start_ns for at_ns, *_ in watcher.seen[1:]} == {70 * MS}


def test_a_restarted_router_is_configured_again(run):
    watcher, start_ns, *_ = run
    assert [at_ns - start_ns for at_ns in watcher.installed[1:]] == [100 * MS]


def test_a_node_label_follows_the_route_and_is_popped_before_its_router(run):
    hops = [[(each.interface, each.labels) for each in entry.branches] for entry in run[2:]]
    assert hops == [[("eth1", (16002,))], [("eth2", ())]]


def test_an_edit_that_a_router_refuses_fails_the_run(tmp_path):
    class Mistaken(RoutedControllerHook):
        def connected(self, router):
            self.edit(router, ["mpls node-label 3 address 10.0.0.1"])

    plan = plan_experiment(load(write_spec(tmp_path, TESTBED, {"only": flow("ip")})))
    with (
        running(plan.network, plan.cases[0], build=with_hook(Mistaken)) as lab,
        pytest.raises(HostError, match='refused its controller: "3" is not a label'),
    ):
        eventually(lambda: lab.hooks[0].tables(None))
