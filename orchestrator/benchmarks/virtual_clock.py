"""The virtual clock beside ns-3 and beside real time, on graft-1to5. Needs root.

Exits 1 unless ns-3, given the same sending times, loses the same packets and delivers each of the
others within 1 µs of our time. ns-3 has no RSVP, so the runs end before our first refresh, which
comes after 15 s at the earliest. Both must count the same link crossings, which shows that no
message took a link's time.
"""

import os
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import ns3_model
import numpy as np
from ns3_model import Outcome, Times
from ratios import Comparison, main
from whole_run import whole_run

from graftlab.lab.hook import Hook, Traffic
from graftlab.lab.lab import Lab, running
from graftlab.lab.tables import ResultTable
from graftlab.measure.case import measure
from graftlab.plan import Plan, plan_experiment, reseeded
from graftlab.study.schedule import load_experiment

EXPERIMENT, CASES = "graft-1to5", ("unicast-5to5", "p2mp-1to5")
TOLERANCE_NS = 1000
DURATIONS_S = (10, 60)  # for memory


class _Reading(NamedTuple):
    processor_s: float
    elapsed_s: float


class _Meter(Hook):
    """Reads what this process and all of the lab's have used, as the traffic passes its stages."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab

    def begin(self, start_ns: int, duration_ns: int) -> None:
        self.earlier_crossings = sum(
            each.delivered for each in self._lab.emulator.report().timing.values()
        )
        self.began = self._read()

    def progress(self, share: float) -> None:
        if share == 1:
            self.sent = self._read()

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        self.accounted = self._read()
        return ()

    def _read(self) -> _Reading:
        folders = (Path(f"/proc/{each.pid}/task") for each in self._lab.sandbox.processes)
        threads = (path for folder in folders for path in folder.glob("*/schedstat"))
        lab_ns = sum(int(path.read_text().split()[0]) for path in threads)
        return _Reading(time.process_time() + lab_ns / 1e9, time.monotonic())


class _Round(NamedTuple):
    ours: Outcome
    theirs: Outcome
    without_ledger_s: float  # our processor time up to the sending of the last packet


@contextmanager
def _on_one_processor() -> Iterator[None]:
    """Pins this process, and so all that it starts."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _round(plan: Plan, program: Path) -> _Round:
    with running(plan.network, plan.cases[0], clock="virtual") as lab:
        meter = _Meter(lab)
        metered = replace(lab, hooks=(meter, *lab.hooks))
        observed = measure(metered, plan.spec.duration_ns, meter.progress).observed
    start_ns, timing = observed.start_ns, observed.record.emulator.timing
    ours = Outcome(
        {key: (got["sequence"], got["time"] - start_ns) for key, got in observed.arrivals.items()},
        sum(each.delivered for each in timing.values()) - meter.earlier_crossings,
        meter.accounted.processor_s - meter.began.processor_s,
        meter.accounted.elapsed_s - meter.began.elapsed_s,
    )
    sent = {stream: records["time"] - start_ns for stream, records in observed.sent.items()}
    theirs = ns3_model.replay(program, plan, sent)
    return _Round(ours, theirs, meter.sent.processor_s - meter.began.processor_s)


def disagreement_ns(case: str, ours: Outcome, theirs: Outcome) -> int:
    """Gives the greatest difference in any packet's delay. Exits if the two disagree."""
    differences: list[Times] = []
    for (stream, receiver), (sequences, times) in ours.arrivals.items():
        their_sequences, their_times = theirs.arrivals[stream, receiver]
        if not np.array_equal(sequences, their_sequences):
            sys.exit(
                f"{case}: {receiver} got {len(sequences)} packets, and {len(their_sequences)} in "
                f"ns-3; these came in only one: {np.setxor1d(sequences, their_sequences)}"
            )
        differences.append(np.abs(times - their_times))
    if (worst_ns := int(np.concatenate(differences).max())) > TOLERANCE_NS:
        sys.exit(f"{case}: a packet's delay differs from ns-3's by {worst_ns} ns")
    if ours.crossings != theirs.crossings:
        sys.exit(f"{case}: {ours.crossings} frames crossed links, and {theirs.crossings} in ns-3")
    return worst_ns


def _beside_ns3(plan: Plan, program: Path, rounds: int) -> Iterator[Comparison]:
    case, done, worst_ns = plan.cases[0].spec.name, [], []
    with _on_one_processor():
        for _ in range(rounds):
            done.append(each := _round(plan, program))
            worst_ns.append(disagreement_ns(case, each.ours, each.theirs))
    received = sum(len(times) for _, times in done[0].ours.arrivals.values())
    what = f"{case}: the same {received:,} packets arrive in ns-3; greatest difference in delay"
    yield Comparison(what, "", "ns", worst_ns, most=TOLERANCE_NS)

    def speed(what: str, seconds: list[tuple[float, float]], least: float | None) -> Comparison:
        ours, theirs = done[0].ours.crossings / np.array(seconds).T
        return Comparison(f"{case}: {what}", "ns-3", "a second", [*ours], [*theirs], least)

    yield speed(
        "link crossings a processor-second, with the receivers and the ledger",
        [(each.ours.processor_s, each.theirs.processor_s) for each in done],
        least=1.5,
    )
    yield speed(
        "the same, without the ledger",
        [(each.without_ledger_s, each.theirs.processor_s) for each in done],
        least=None,
    )
    yield speed(
        "with the ledger, by elapsed time",
        [(each.ours.elapsed_s, each.theirs.elapsed_s) for each in done],
        least=None,
    )


def _beside_real_time(rounds: int) -> Comparison:
    pairs = [
        [whole_run(EXPERIMENT, clock).seconds for clock in ("virtual", "real")]
        for _ in range(rounds)
    ]
    virtual, real = zip(*pairs, strict=True)
    what = f"All of {EXPERIMENT} on the virtual clock, as a share of its real-time run"
    return Comparison(what, "in real time", "s", virtual, real, most=0.25)


def _memory(case: str, rounds: int) -> Iterator[Comparison]:
    options = (("--case", case, "--duration", f"{seconds}s") for seconds in DURATIONS_S)
    short, long = ([whole_run(EXPERIMENT, "virtual", *o) for _ in range(rounds)] for o in options)
    for what, figure in (
        ("the clock's program", "clock_mb"),
        ("the whole run, less the packets' records", "beyond_records_mb"),
    ):
        yield Comparison(
            f"{case}: peak memory of {what}, for {DURATIONS_S[1]} s of traffic",
            f"for {DURATIONS_S[0]} s",
            "MB",
            [getattr(run, figure) for run in long],
            [getattr(run, figure) for run in short],
            most=1.1,
        )


def comparisons(rounds: int) -> Iterator[Comparison]:
    plan = plan_experiment(load_experiment(EXPERIMENT))
    with tempfile.TemporaryDirectory() as folder:
        program = ns3_model.compiled(Path(folder))
        for case in CASES:
            yield from _beside_ns3(reseeded(plan, case, plan.spec.seed), program, rounds)
    yield _beside_real_time(rounds)
    for case in CASES:
        yield from _memory(case, rounds)


if __name__ == "__main__":
    main(comparisons)
