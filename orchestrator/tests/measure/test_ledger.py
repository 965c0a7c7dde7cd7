"""The ledger against a model network, which knows what really became of each packet."""

import random
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pytest

from graftlab.lab.links.emulator import EmulatorReport, StreamHop
from graftlab.lab.links.failures import Downtime
from graftlab.lab.links.meter import CopyKey, MeterReadings
from graftlab.measure.case import Measurement, evidence_of, observe
from graftlab.measure.events import EventRecord
from graftlab.measure.probe import ARRIVAL, SENT, Stalls
from graftlab.measure.record import Record
from graftlab.plan import plan_experiment
from graftlab.results.analysis import Slot, deliveries_of, run_of
from graftlab.router.forwarding.maps import NO_LABEL
from graftlab.spec import load
from tests.support import flow, write_spec

PACKETS, GAP_NS, HOP_NS, DURATION_NS = 100, 2_000_000, 1_000_000, 200_000_000
TESTBED = {
    "nodes": {"s": "host", "in": "ingress", "g": "graft", "h": "graft", "r1..r3": "host"},
    "links": [["s", "in"], ["in", "g"], ["g", "r1..r3"], ["in", "h"], ["h", "g"]],
}
RECEIVERS = ("r1", "r2", "r3")


class Model:
    """A stream's packets are sent by hand, each along a path that may share a start with others."""

    def __init__(self, folder, testbed=TESTBED, to=RECEIVERS, keys=(), **case):
        flows = [flow("p2mp", list(to), size=1000, rate="4Mbit/s", **dict(keys))]
        plan = plan_experiment(load(write_spec(folder, testbed, {"c": {"flows": flows, **case}})))
        self.network, self.case = plan.network, plan.cases[0]
        self.hops = {}
        for link in self.network.links:
            for near, far in (link.interfaces, link.interfaces[::-1]):
                self.hops[near.node, far.node] = near.hop
        self.arrived, self.departed, self.link_drops = (defaultdict(Counter) for _ in range(3))
        self.got = {name: [] for name in to}

    def send(self, number, path, lost=None, label=NO_LABEL, taken=True, ttls=None):
        """`lost` is the reason for which the last link loses it."""
        path = path.split()
        for depth, (near, far) in enumerate(pairwise(path)):
            stream_hop = StreamHop(self.hops[near, far], 0, label if depth else NO_LABEL)
            copy_key = CopyKey(stream_hop, 0, ttls[depth] if ttls else 255 - depth)
            self.departed[copy_key][near] |= 1 << number
            if lost and depth == len(path) - 2:
                self.link_drops[stream_hop][lost] |= 0 if lost == "unseen" else 1 << number
                return
            self.arrived[copy_key][far] |= 1 << number
        if taken and path[-1] in self.got:
            self.got[path[-1]].append((0, number, number * GAP_NS + (len(path) - 1) * HOP_NS, 0, 0))

    def deliver(self, numbers, to=RECEIVERS, way="s in g", **options):
        for number in numbers:
            for name in to:
                self.send(number, f"{way} {name}", **options)

    def observe(self, **record):
        sent = np.zeros(PACKETS, SENT)
        sent["time"] = np.arange(PACKETS) * GAP_NS
        arrivals = {
            (0, name): np.sort(np.array(rows, ARRIVAL), order="time")
            for name, rows in self.got.items()
        }
        events = tuple(EventRecord(each, each.at_ns, 0) for each in self.case.spec.events)
        meter = MeterReadings({}, self.arrived, self.departed)
        made = Record(
            {0: sent}, arrivals, meter, link_drops=self.link_drops, event_records=events, **record
        )
        observed = observe(self.network, self.case, made, 0)
        assert observed.ledger.unaccounted == 0
        return observed

    def rows(self, **record):
        drops = self.observe(**record).drops
        return {(each.node, each.reason): (each.packets, each.deliveries) for each in drops}

    def run(self, stalls=None, **record):
        observed = self.observe(**record)
        evidence = evidence_of(self.case, observed, stalls or Stalls(0, 0), DURATION_NS)
        slot, logs = Slot(1, {}, 1, 1, 1, DURATION_NS), deliveries_of(self.case, observed)
        return run_of(slot, self.network, self.case, Measurement(observed, evidence, 0, 0, 0), logs)


@pytest.fixture
def model(tmp_path):
    return Model(tmp_path)


def test_a_link_drop_costs_the_receivers_behind_it(model):
    model.deliver(range(10), ["g"], "s in", lost="queue")
    model.deliver(range(10, 14), ["r2"], lost="loss")
    model.deliver(range(10, 14), ["r1", "r3"])
    model.deliver(range(14, 100))
    assert model.rows() == {("in", "queue"): (10, 30), ("g", "loss"): (4, 4)}


@pytest.mark.parametrize("served", [["r1", "r2"], ["r1"]])
def test_a_graft_can_lose_whole_packets_and_single_copies(model, served):
    model.deliver(range(5), ["g"], "s in")
    model.deliver(range(5, 100), served)
    copies = 95 * (3 - len(served))
    rows = model.rows(kernel_drops={"g": {"ttl-expired": 5, "mtu": copies}})
    assert rows == {("g", "ttl-expired"): (5, 15), ("g", "mtu"): (copies, copies)}


def test_a_full_socket_is_the_receivers_drop(model):
    model.deliver(range(7), ["r1", "r2"])
    model.deliver(range(7), ["r3"], taken=False)
    model.deliver(range(7, 100))
    assert model.rows(kernel_drops={"r3": {"socket": 7}}) == {("r3", "socket"): (7, 7)}


def test_counts_of_other_traffic_invent_no_loss(model):
    model.deliver(range(100))
    assert model.rows(kernel_drops={"in": {"no-route": 50}}) == {}


def test_what_no_counter_explains_is_unattributed(model):
    model.deliver(range(10), ["g"], "s in", lost="unseen", label=16)
    model.deliver(range(10, 12), ["g"], "s in", label=16)
    model.deliver(range(12, 100), label=16)
    assert model.rows(emulator=EmulatorReport(overflowed=6)) == {
        ("in", "backlog"): (6, 18),
        ("in", "unattributed"): (4, 12),
        ("g", "unattributed"): (2, 6),
    }


def test_a_receiver_that_gets_no_copy_is_not_in_the_tree_unless_it_was_refused(model):
    model.deliver(range(100), ["r1"])
    assert model.rows(refusals={(0, "r2"): ("g", "bad-credential")}) == {
        ("g", "bad-credential"): (0, 100),
        ("r3", "not-in-tree"): (0, 100),
    }


@pytest.mark.parametrize(("node", "row"), [(None, ("in", "link-down")), ("g", ("g", "node-down"))])
def test_a_failure_and_a_detour_that_is_not_ready_are_told_apart(model, node, row):
    model.deliver(range(30), label=16)
    model.deliver(range(30, 40), ["g"], "s in", lost="unseen", label=16)
    model.deliver(range(40, 45), ["h"], "s in", label=17)
    model.deliver(range(45, 100), way="s in h g", label=17)
    spell = Downtime(model.network.interface(model.hops["in", "g"]), node, 30 * GAP_NS + HOP_NS)
    record = {"downtimes": (spell,), "kernel_drops": {"h": {"unknown-label": 5}}}
    assert model.rows(**record) == {row: (10, 30), ("h", "unknown-label"): (5, 15)}
    assert model.run(**record).fidelity == "ok"


def test_a_loop_ends_where_the_ttl_does(model):
    model.deliver(range(3), ["h"], "s in g h in g h in g")
    model.deliver(range(3, 100))
    assert model.rows(kernel_drops={"h": {"ttl-expired": 3}}) == {("h", "ttl-expired"): (3, 9)}


def test_a_tunnel_with_a_ttl_of_its_own_is_followed(model):
    ttls = (255, 64, 63, 254)
    model.deliver(range(4), ["g"], "s in h", lost="queue", ttls=ttls)
    model.deliver(range(4, 100), way="s in h g", ttls=ttls)
    assert model.rows() == {("h", "queue"): (4, 12)}


@pytest.mark.parametrize("seed", range(8))
def test_each_loss_is_charged_to_its_true_link_while_the_tree_changes(tmp_path, seed):
    rng = random.Random(seed)
    routers, hosts = [f"n{n}" for n in range(7)], [f"r{n}" for n in range(6)]
    homes = {name: rng.choice(routers) for name in hosts}
    links = [[a, b] for place, a in enumerate(routers) for b in routers[:place]]
    links += [["s", "n0"], *map(list, homes.items())]
    nodes = dict.fromkeys(routers, "router") | dict.fromkeys(["s", *hosts], "host")
    model = Model(tmp_path, {"nodes": nodes, "links": links}, hosts)

    packets, deliveries = defaultdict(set), Counter()
    for number in range(PACKETS):
        if number % 25 == 0:
            order = ["n0", *rng.sample(routers[1:], 6)]
            parents = {name: rng.choice(order[:n]) for n, name in enumerate(order) if n}
            parents |= homes | {"n0": "s"}
        fates = {name: rng.choices([None, "loss", "queue"], [18, 1, 1])[0] for name in parents}
        for name in hosts:
            path = [name]
            while path[0] != "s":
                path.insert(0, parents[path[0]])
            if fatal := next((node for node in path[1:] if fates[node]), None):
                path = path[: path.index(fatal) + 1]
                packets[path[-2], fates[fatal]].add((number, fatal))
                deliveries[path[-2], fates[fatal]] += 1
            model.send(number, " ".join(path), fatal and fates[fatal], label=16 + number // 25)

    rows = model.rows()
    assert {row: rows[row][0] for row in rows} == {row: len(each) for row, each in packets.items()}
    # A packet lost just as the tree changes may fit either tree, and so move one delivery.
    assert sum(abs(rows[row][1] - cost) for row, cost in deliveries.items()) <= 4
    assert sum(cost for _, cost in rows.values()) == deliveries.total() > 40


def churn(folder, **case):
    """r2 is in from packet 20 to 59, and r3 from 80. Each branch takes a while to come and go."""
    events = [{"at": "40ms", "join": "r2"}, {"at": "120ms", "leave": "r2"}]
    model = Model(folder, events=[*events, {"at": "160ms", "join": "r3"}], **case)
    model.deliver(range(100), ["r1"])
    model.deliver(range(83, 100), ["r3"])
    return model


def test_only_packets_sent_to_a_member_are_due(tmp_path):
    bounds = {"steady_loss": {"max": "0%"}, "join_latency": {"max": "10ms"}}
    model = churn(tmp_path, expect=bounds | {"leave_latency": {"max": "10ms"}})
    model.deliver([*range(25, 63), 61], ["r2"])
    run = model.run()
    figures = [each.figures for each in run.receivers]
    assert [(f.expected, f.received, f.duplicates) for f in figures] == [
        *((100, 100, 0), (40, 35, 0), (20, 17, 0))
    ]
    assert model.rows() == {("r2", "joining"): (0, 5), ("r3", "joining"): (0, 3)}
    assert run.findings[0].rows == (
        ("join", "r2", 0.04, 0.04, 13.0, None, 2.0),
        ("leave", "r2", 0.12, 0.12, 7.0, None, 2.0),
        ("join", "r3", 0.16, 0.16, 9.0, None, 2.0),
    )
    (miss,) = run.misses
    assert "join_latency is 13 ms" in miss


def test_packets_under_way_at_a_leave_are_lost_to_leaving(tmp_path):
    model = churn(tmp_path)
    model.deliver(range(20, 59), ["r2"])
    assert model.rows() == {("r2", "leaving"): (0, 1), ("r3", "joining"): (0, 3)}
    assert model.run().findings[0].rows[1][4] == 0


def test_a_join_or_leave_that_nobody_obeys_has_no_latency(tmp_path):
    model = Model(tmp_path, events=[{"at": "40ms", "leave": "r2"}, {"at": "40ms", "join": "r3"}])
    model.deliver(range(100), ["r1", "r2"])
    assert [row[4] for row in model.run().findings[0].rows] == [None, None]
    assert model.rows() == {("r3", "not-in-tree"): (0, 80)}


def test_a_receiver_may_be_due_nothing(tmp_path):
    model = Model(tmp_path, events=[{"at": "0ms", "leave": "r3"}])
    model.deliver(range(100), ["r1", "r2"])
    figures = model.run().receivers[2].figures
    assert (figures.expected, figures.loss_pct, figures.outage_ms) == (0, None, 0)


def test_an_outage_belongs_to_the_event_that_caught_its_first_packet(tmp_path):
    events = [{"at": "10ms", "restart": "h"}, {"at": "61ms", "link_down": ["in", "g"]}]
    model = Model(tmp_path, events=[*events, {"at": "80ms", "link_up": ["in", "g"]}])
    model.deliver([*range(30), *range(40, 100)])
    model.deliver(range(30, 40), ["g"], "s in", lost="link-down")
    assert [row[5] for row in model.run().findings[0].rows] == [0, 20, 0]


@pytest.mark.parametrize(
    ("keys", "fidelity"),
    [({}, "ok"), ({"pattern": "onoff", "on": "10ms", "off": "90ms"}, "disturbed")],
)
def test_a_stall_counts_against_the_time_spent_sending(tmp_path, keys, fidelity):
    model = Model(tmp_path, keys=keys)
    model.deliver(range(100))
    assert model.run(Stalls(1, DURATION_NS // 200)).fidelity == fidelity
