"""Runs labs through half an hour of events, to see that nothing piles up. Needs root.

Each round of events ends at rest (see soak_scenes.py). A lab must then hold what it held before.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from soak_scenes import ROUND_S, SCENES, spec_of

from graftlab.lab.hook import Hook, Traffic
from graftlab.lab.lab import Lab, running
from graftlab.lab.routers.state import state_of
from graftlab.lab.tables import ResultTable
from graftlab.measure.case import Measurement, measure
from graftlab.plan import Plan, plan_experiment
from graftlab.spec.model import Event
from graftlab.study.schedule import load_experiment

_SETTLE_S = 160  # RSVP state whose teardown was lost lasts 157.5 s (RFC 2205 §3.7)
_SLACK_KIB = 512  # a process's memory rises a little whenever a round is busier than any before


def _plan(spec: dict[str, Any]) -> Plan:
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

    def __init__(self, lab: Lab, scene: str) -> None:
        self._lab, self._scene = lab, scene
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
            f"{self._scene}, after {len(self.seen)} rounds: {sum(now.memory_kib.values())} KiB, "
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


def _side_by_side() -> bool:
    """Runs each scene in a process of its own, and says whether any failed."""
    command = [sys.executable, *sys.argv, "--scene"]
    runs = [subprocess.Popen([*command, name], stdout=subprocess.PIPE) for name in SCENES]
    for run in runs:
        print(run.communicate()[0].decode())
    return any(run.returncode for run in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="in all")
    parser.add_argument("--settle", type=int, default=_SETTLE_S, help="seconds of rest, last")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scene", choices=SCENES, help="by default, all side by side")
    options = parser.parse_args()
    if not options.scene:
        sys.exit(_side_by_side())
    rounds = max(2, round((options.minutes * 60 - options.settle) / ROUND_S))
    plan = _plan(spec_of(SCENES[options.scene], rounds, options.settle, options.seed))
    with running(plan.network, plan.cases[0], clock="real") as lab:
        watcher = _Watcher(lab, options.scene)
        watched = replace(lab, hooks=(watcher, *lab.hooks))
        measurement = measure(watched, plan.spec.duration_ns, lambda _: None)

    seen = watcher.seen
    rows = compared(seen[0], seen[max(1, rounds // 5)], seen[-1])
    print(f"{options.scene:44}{'before':>8}{'after':>8}")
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
