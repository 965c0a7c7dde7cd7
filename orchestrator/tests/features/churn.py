"""Seeded joins, leaves and failures on a random network, in a lab on the virtual clock.

`check_churn` holds any multicast delivery to three properties: each reachable member gets each
packet once, nothing loops, and no state is left. GRAFTLAB_SEEDS=100 tries more networks.
"""

import os
from collections import Counter
from dataclasses import dataclass, replace
from random import Random

import networkx as nx

from graftlab.lab.hook import Hook
from graftlab.lab.lab import running
from graftlab.lab.routers.state import state_of
from graftlab.measure.case import measure
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import write_spec

SEEDS = range(int(os.environ.get("GRAFTLAB_SEEDS", "2")))
RECEIVERS = ("r1", "r2", "r3", "r4")
_ROUNDS = 8
_MS = 10**6
_BURST_MS = 200  # a round's events fall within this
_DRAIN_MS = 200  # packets sent this late in a round may meet the next round's events


@dataclass(frozen=True)
class Round:
    """The events of one burst, and what holds once they have happened."""

    events: list
    served: frozenset  # the members that the sender can reach


def random_testbed(rng):
    """The sender and the receivers are on the first four routers, which have the role router."""
    routers = [f"n{number}" for number in range(rng.randint(5, 8))]
    trunks = [(name, rng.choice(routers[:at])) for at, name in enumerate(routers) if at]
    trunks += [rng.sample(routers, 2) for _ in range(rng.randint(2, 5))]
    access = zip(("s", *RECEIVERS), (*routers[:4], rng.choice(routers[:4])), strict=True)
    return {
        "nodes": dict.fromkeys(routers, "router") | dict.fromkeys(("s", *RECEIVERS), "host"),
        "links": [
            {
                "name": f"link{number}",
                "ends": list(ends),
                "metric": rng.randint(1, 3),
                "delay": f"{rng.randint(1, 8)}ms",
            }
            for number, ends in enumerate((*trunks, *access))
        ],
    }


class _World:
    """Draws events, and keeps track of what they lead to."""

    def __init__(self, testbed, rng):
        self._rng = rng
        self._links = {link["name"]: link["ends"] for link in testbed["links"]}
        self._routers = [name for name, role in testbed["nodes"].items() if role != "host"]
        self._members, self._cut, self._dead = set(RECEIVERS), [], []

    def toggle(self, host):
        self._members ^= {host}
        return {"join" if host in self._members else "leave": host}

    def toggle_all(self, *, members):
        return [self.toggle(each) for each in RECEIVERS if (each in self._members) == members]

    def repair_all(self):
        repairs = [{"node_up": each} for each in self._dead]
        repairs += ({"link_up": each} for each in self._cut)
        self._cut, self._dead = [], []
        return repairs

    def any_event(self):
        rng = self._rng
        kind = rng.choice(["member", "member", "link", "link", "repair", "node", "restart"])
        link, router = rng.choice(list(self._links)), rng.choice(self._routers)
        if kind == "link" and link not in self._cut:
            self._cut.append(link)
            return {"link_down": link}
        if kind == "repair" and self._cut:
            return {"link_up": self._cut.pop(rng.randrange(len(self._cut)))}
        if kind == "node" and self._dead:
            return {"node_up": self._dead.pop()}
        if kind == "node":
            self._dead.append(router)
            return {"node_down": router}
        if kind == "restart" and router not in self._dead:
            return {"restart": router}
        return self.toggle(rng.choice(RECEIVERS))

    def round(self, events):
        graph = nx.Graph(ends for name, ends in self._links.items() if name not in self._cut)
        graph.add_node("s")
        graph.remove_nodes_from(self._dead)
        return Round(events, frozenset(self._members & nx.node_connected_component(graph, "s")))


def random_rounds(testbed, rng):
    """All are members in round 0, and none in round 1. The last round is like round 1."""
    world = _World(testbed, rng)
    yield world.round([])
    yield world.round(world.toggle_all(members=True))
    yield world.round(world.toggle_all(members=False))
    for _ in range(_ROUNDS):
        yield world.round([world.any_event() for _ in range(rng.randint(1, 3))])
    yield world.round([*world.repair_all(), *world.toggle_all(members=False)])
    yield world.round(world.toggle_all(members=True))


class _StateWatcher(Hook):
    """Notes each router's LSPs and label entries before each round's events, and at the end."""

    def __init__(self, lab, round_ms):
        self._lab, self._round_ns = lab, round_ms * _MS
        self.after_round = []

    def before(self, event):
        if event.at_ns // self._round_ns > len(self.after_round):
            self.tables(None)

    def tables(self, traffic):
        routers = self._lab.agents.status()
        self.after_round.append({name: state_of(each)[:2] for name, each in routers.items()})
        return ()


def check_churn(folder, delivery, seed, *, settle_ms=1000, adapt=None, **flow_keys):
    """Each round must be served `settle_ms` after its events.

    `adapt(testbed, rng)` may change the random testbed first, such as its routers' roles.
    """
    rng = Random(seed)
    testbed = random_testbed(rng)
    if adapt:
        adapt(testbed, rng)
    rounds = list(random_rounds(testbed, rng))
    round_ms = _BURST_MS + settle_ms + 400 + _DRAIN_MS
    events = [
        {"at": f"{number * round_ms + at_ms}ms", **event}
        for number, each in enumerate(rounds)
        for at_ms, event in zip(
            sorted(rng.sample(range(_BURST_MS), len(each.events))), each.events, strict=True
        )
    ]
    flow = {"from": "s", "to": RECEIVERS, "delivery": delivery, "rate": "40kbit/s", "size": 100}
    case = {"flows": [flow | flow_keys], "events": events}
    duration = f"{len(rounds) * round_ms}ms"
    spec = write_spec(folder, testbed, {"churn": case}, "virtual", duration=duration, seed=seed)
    plan = plan_experiment(load(spec))
    with running(plan.network, plan.cases[0], clock="virtual") as lab:
        watcher = _StateWatcher(lab, round_ms)
        watched = replace(lab, hooks=(watcher, *lab.hooks))
        observed = measure(watched, plan.spec.duration_ns, lambda _: None).observed

    for number, each in enumerate(rounds):
        end_ms = (number + 1) * round_ms - _DRAIN_MS
        copies, packets = _copies_between(observed, end_ms - 400, end_ms)
        due = {(host, sequence): 1 for host in each.served for sequence in packets}
        assert packets
        assert copies == due, f"round {number} of {spec}: {each}"
    assert not [drop for drop in observed.ledger.drops if "ttl" in drop.reason]
    assert not observed.ledger.unaccounted
    with_all, with_none, *_, at_end = watcher.after_round
    assert at_end == with_none != with_all


def _copies_between(observed, since_ms, until_ms):
    """Counts the copies that each host got of each packet sent in that time, and lists those."""
    (sent,) = observed.sent.values()
    times_ms = (sent["time"] - observed.start_ns) / _MS
    packets = set(sent["sequence"][(since_ms <= times_ms) & (times_ms < until_ms)].tolist())
    copies = Counter(
        (host, sequence)
        for (_, host), arrivals in observed.arrivals.items()
        for sequence in arrivals["sequence"].tolist()
        if sequence in packets
    )
    return copies, packets
