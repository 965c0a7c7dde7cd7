"""Joins, leaves and failures in one lab for half an hour, to see that nothing piles up. Needs root.

Each round ends at rest: every link and router is back, and every receiver has left. The lab
must then hold what it held before.
"""

import argparse
import json
import random
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from graftlab.lab.hook import Hook, Traffic
from graftlab.lab.lab import Lab, running
from graftlab.lab.routers.state import state_of
from graftlab.lab.tables import ResultTable
from graftlab.measure.case import Measurement, measure
from graftlab.plan import Plan, plan_experiment
from graftlab.spec.model import Event
from graftlab.study.schedule import load_experiment

ROUND_S = 20
_CHURN_S = (2, 12)  # of a round; before it, all are members of a whole network
_LEAVING_S = 14
_SETTLE_S = 160  # RSVP state whose teardown was lost lasts 157.5 s (RFC 2205 §3.7)
_SLACK_KIB = 512  # two of the arenas in which Python takes memory
_RECEIVERS = ("w1", "w2", "e1", "e2")
_TRUNKS = [
    *(["top", core] for core in ("left", "right")),
    *([core, edge] for core in ("left", "right") for edge in ("west", "east")),
]
_ACCESS = [["s", "top"], ["west", "w1..w2"], ["east", "e1..e2"], ["west", "u"], ["east", "v"]]
_TREES: dict[str, dict[str, Any]] = {
    "p2mp": {"from": "s", "to": _RECEIVERS, "protect": True, "reserve": "1Mbit/s"},
    "blast-cast": {"members": ["s", *_RECEIVERS]},
    "rfc4875": {"from": "s", "to": _RECEIVERS},
    "mrt": {"from": "s", "to": _RECEIVERS},
}


def _failure(rng: random.Random) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """Gives a failure, and the event that repairs it."""
    link = rng.choice(_TRUNKS)
    failures: list[tuple[dict[str, Any], dict[str, Any] | None]] = [
        ({"link_down": link}, {"link_up": link}),
        ({"link_down": link, "silent": True}, {"link_up": link}),
        ({"node_down": "right"}, {"node_up": "right"}),
        ({"restart": "right"}, None),
    ]
    return rng.choices(failures, weights=(8, 4, 1, 1))[0]


def _round(rng: random.Random) -> Iterator[tuple[float, dict[str, Any]]]:
    members = {(flow, host): True for flow in _TREES for host in _RECEIVERS}
    yield 0.5, {"join": _RECEIVERS}
    at: float = _CHURN_S[0]
    while (at := at + rng.uniform(0.05, 0.4)) < _CHURN_S[1]:
        flow, host = member = rng.choice(list(members))
        yield at, {"leave" if members[member] else "join": host, "flow": flow}
        members[member] = not members[member]
    at = _CHURN_S[0]
    while (at := at + rng.uniform(0.3, 1.5)) < _CHURN_S[1]:
        failure, repair = _failure(rng)
        yield at, failure
        if repair:
            yield (at := at + rng.uniform(0.05, 1.2)), repair
    for (flow, host), is_member in members.items():
        if is_member:
            yield _LEAVING_S, {"leave": host, "flow": flow}


def _plan(rounds: int, settle_s: int, seed: int) -> Plan:
    rng = random.Random(seed)
    events = [
        {"at": f"{1000 * (number * ROUND_S + at):.0f}ms", **event}
        for number in range(rounds)
        for at, event in sorted(_round(rng), key=lambda each: each[0])
    ]
    routers = dict.fromkeys(("top", "left", "right", "west", "east"), "router")
    flows = [
        *({"name": name, "delivery": name, **keys} for name, keys in _TREES.items()),
        {"name": "unicast", "delivery": "unicast", "from": "s", "to": "u"},
        {"name": "ldp", "delivery": "ldp", "from": "s", "to": "v"},
    ]
    spec = {
        "testbed": {
            "nodes": routers | dict.fromkeys(("s", "u", "v", *_RECEIVERS), "host"),
            "links": [*_TRUNKS, *_ACCESS],
        },
        "duration": f"{rounds * ROUND_S + settle_s}s",
        "clock": "real",
        "seed": seed,
        "hello": "200ms",
        "flow_defaults": {"rate": "8kbit/s", "size": 200},
        "cases": {"soak": {"flows": flows, "events": events}},
    }
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "soak.json")).write_text(json.dumps(spec))
        return plan_experiment(load_experiment(path))


@dataclass(frozen=True)
class Holdings:
    """What a lab holds at one moment. A process goes by its number and its name."""

    memory_kib: dict[tuple[int, str], int]  # private, and that of its BPF maps
    descriptors: dict[tuple[int, str], int]
    lsps: dict[str, int]  # by protocol
    labels: int


def _holdings(lab: Lab) -> Holdings:
    memory, descriptors = {}, {}
    for process in lab.sandbox.processes:
        key, folder = (process.pid, process.name), Path(f"/proc/{process.pid}")
        opened = []
        for path in (folder / "fdinfo").iterdir():
            with suppress(FileNotFoundError):
                opened.append(path.read_text())
        private = re.findall(r"(?:RssAnon|VmSwap):\s*(\d+)", (folder / "status").read_text())
        locked = re.findall(r"memlock:\s*(\d+)", "".join(opened))
        memory[key] = sum(map(int, private)) + sum(map(int, locked)) // 1024
        descriptors[key] = len(opened)
    routers = lab.agents.status().values()
    lsps: Counter[str] = Counter()
    for router in routers:
        lsps.update({name: service.lsps for name, service in router.services.items()})
    return Holdings(memory, descriptors, dict(lsps), sum(state_of(each)[1] for each in routers))


class _Watcher(Hook):
    """Looks at the lab before each round, and at the end."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self.seen: list[Holdings] = []

    def before(self, event: Event) -> None:
        if event.at_ns >= len(self.seen) * ROUND_S * 10**9:
            self._look()

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        self._look()
        return ()

    def _look(self) -> None:
        now = _holdings(self._lab)
        print(
            f"after {len(self.seen)} rounds: {sum(now.memory_kib.values())} KiB, "
            f"{sum(now.descriptors.values())} descriptors, {now.labels} labels, LSPs {now.lsps}",
            file=sys.stderr,
        )
        self.seen.append(now)


def compared(first: Holdings, warm: Holdings, last: Holdings) -> list[tuple[str, int, int, bool]]:
    """What, before, after, and whether that is right. Memory counts from the end of the warm-up."""
    rows = [("label entries", first.labels, last.labels, first.labels == last.labels)]
    for name, after in last.lsps.items():
        before = first.lsps.get(name, 0)
        rows.append((f"LSPs of {name}", before, after, before == after))
    for key in (each for each in last.descriptors if each in warm.descriptors):
        before, after = warm.descriptors[key], last.descriptors[key]
        rows.append((f"descriptors of {key[1]}", before, after, after <= before))
        before, after = warm.memory_kib[key], last.memory_kib[key]
        rows.append((f"KiB of {key[1]}", before, after, after <= before + _SLACK_KIB))
    return rows


def _unserved(plan: Plan, measurement: Measurement, last_round_s: int) -> list[str]:
    """Lists who got nothing in the last round: a lab that has seized up leaks nothing either."""
    observed = measurement.observed
    since_ns = observed.start_ns + last_round_s * 10**9
    return [
        f"{receiver} got nothing of {stream.flow.name} from {stream.sender} in the last round"
        for stream in plan.cases[0].probed
        for receiver in stream.receivers
        if not (observed.arrivals[stream.id, receiver]["time"] > since_ns).any()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="in all")
    parser.add_argument("--settle", type=int, default=_SETTLE_S, help="seconds of rest, last")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rounds = max(2, round((options.minutes * 60 - options.settle) / ROUND_S))
    plan = _plan(rounds, options.settle, options.seed)
    with running(plan.network, plan.cases[0], clock="real") as lab:
        watcher = _Watcher(lab)
        watched = replace(lab, hooks=(watcher, *lab.hooks))
        measurement = measure(watched, plan.spec.duration_ns, lambda _: None)

    seen = watcher.seen
    rows = compared(seen[0], seen[max(1, rounds // 5)], seen[-1])
    print(f"{'':44}{'before':>8}{'after':>8}")
    for what, before, after, right in rows:
        print(f"{what:44}{before:8}{after:8}" + ("" if right else "  LEAK"))
    faults = _unserved(plan, measurement, (rounds - 1) * ROUND_S)
    if unaccounted := measurement.observed.ledger.unaccounted:
        faults.append(f"{unaccounted} deliveries are unaccounted for")
    events = len(measurement.observed.record.event_records)
    print(f"{events} events in {plan.spec.duration_ns / 60e9:.1f} minutes", *faults, sep="\n")
    sys.exit(bool(faults) or not all(right for *_, right in rows))


if __name__ == "__main__":
    main()
