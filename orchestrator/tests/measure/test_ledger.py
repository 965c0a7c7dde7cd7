"""The ledger's sums, on counts that a healthy lab would be slow to produce."""

from collections import Counter

import pytest

from graftlab.lab.line import Passage
from graftlab.measure.ledger import Counts, Ledger
from graftlab.measure.trace import Step
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import flow, write_spec

TESTBED = {
    "nodes": {"s": "host", "in": "ingress", "g": "graft", "r1..r3": "host"},
    "links": [["s", "in"], ["in", "g"], ["g", "r1..r3"]],
}


@pytest.fixture
def ledger(tmp_path):
    """Takes how many of 100 packets reached each node, and gives the ledger's rows."""
    case = {"c": flow("p2mp", "r1..r3", size=1000, rate="4Mbit/s")}
    plan = plan_experiment(load(write_spec(tmp_path, TESTBED, case)))
    (stream,) = plan.cases[0].streams
    steps = [Step("s")]
    for copy in stream.copies:
        parent = steps[0 if copy.parent is None else copy.parent + 1]
        node = plan.network.interface(copy.hop.reverse).node
        steps.append(Step(node, Passage(copy.hop, 0), parent, delivers=bool(copy.receiver)))
        parent.children.append(steps[-1])
    into = {step.node: step.passage for step in steps[1:]}

    def rows(reached, received=(), on_link=(), in_node=(), overflowed=0):
        reached = dict(zip(("in", "g", "r1", "r2", "r3"), reached, strict=True))
        counts = Counts(
            crossed={into[node]: packets for node, packets in reached.items()},
            link_drops={into[node]: drops for node, drops in dict(on_link).items()},
            node_drops={node: Counter(drops) for node, drops in dict(in_node).items()},
            received={
                (0, name): dict(received).get(name, reached[name]) for name in stream.receivers
            },
            line_overflowed=overflowed,
        )
        made = Ledger(plan.network, counts)
        made.add(stream, steps)
        return {(each.node, each.reason): (each.packets, each.deliveries) for each in made.drops()}

    return rows


def test_a_link_drop_costs_the_receivers_behind_it(ledger):
    on_link = {"g": {"queue": 10}, "r2": {"loss": 4}}
    assert ledger((100, 90, 90, 86, 90), on_link=on_link) == {
        ("in", "queue"): (10, 30),
        ("g", "loss"): (4, 4),
    }


def test_a_graft_can_lose_whole_packets_and_single_copies(ledger):
    in_node = {"g": {"ttl-expired": 5, "mtu": 95}}
    assert ledger((100, 100, 95, 95, 0), in_node=in_node) == {
        ("g", "ttl-expired"): (5, 15),
        ("g", "mtu"): (95, 95),
    }


def test_a_full_socket_is_the_receivers_drop(ledger):
    rows = ledger((100,) * 5, received={"r3": 93}, in_node={"r3": {"socket": 7}})
    assert rows == {("r3", "socket"): (7, 7)}


def test_counts_of_other_traffic_invent_no_loss(ledger):
    assert ledger((100,) * 5, in_node={"in": {"no-route": 50}}) == {}


def test_what_no_counter_explains_is_unattributed(ledger):
    assert ledger((100, 90, 90, 90, 90), overflowed=6) == {
        ("in", "backlog"): (6, 18),
        ("in", "unattributed"): (4, 12),
    }
