"""With the processors hogged, how often does a wrong row say `ok`? Needs root and an idle host.

A row is wrong if one of its figures is further from the truth than BOUNDS allows. The truth is a
run of the same case and seed on the virtual clock, which no hog can change.
"""

import argparse
import json
import random
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import hogs

from graftlab.lab.hook import Hook
from graftlab.lab.lab import running
from graftlab.measure.case import measure
from graftlab.plan import Plan, plan_experiment
from graftlab.results.analysis import Slot, deliveries_of, run_of
from graftlab.study.schedule import load_experiment

Row = dict[str, Any]

BOUNDS = {  # the greater of an amount and a share of the true figure
    "loss_pct": (1.0, 0.0),
    "delay_mean_ms": (0.1, 0.02),
    "delay_p50_ms": (0.1, 0.02),
    "delay_p99_ms": (1.5, 0.05),
    "reaction_ms": (20.0, 0.25),
}
_STEADY = ("loss_pct", "delay_mean_ms", "delay_p50_ms", "delay_p99_ms")
_FLOW = {"from": "s", "to": "r1", "delivery": "unicast", "size": 1000}
_TESTBED = {
    "link_defaults": {"rate": "100Mbit/s"},
    "nodes": {"s": "host", "a": "router", "b": "router", "c": "router", "r1..r2": "host"},
    "links": [
        ["s", "a"],
        {"ends": ["a", "b"], "rate": "10Mbit/s", "queue": 20, "delay": "1ms"},
        ["a", "c"],
        ["c", "b"],
        ["b", "r1..r2"],
    ],
}
_BURSTS = {"rate": "5Mbit/s", "pattern": "onoff", "on": "25ms", "off": "75ms"}
_EVENTS = [{"at": "25%", "join": "r2"}, {"at": "60%", "link_down": ["a", "b"]}]
_TREE = {"to": "r1..r2", "delivery": "p2mp", "rate": "2Mbit/s", "size": 250}
CASES: dict[str, tuple[dict[str, Any], Sequence[str]]] = {  # each with the figures that count
    "constant": ({"flows": [_FLOW | {"rate": "8Mbit/s"}]}, _STEADY),
    "on-off": ({"flows": [_FLOW | _BURSTS]}, _STEADY),
    "overloaded": ({"flows": [_FLOW | {"rate": "15Mbit/s"}]}, _STEADY),
    "events": ({"flows": [_FLOW | _TREE], "events": _EVENTS}, ("reaction_ms", "delay_p50_ms")),
}


class _Starter(Hook):
    def __init__(self, go: Callable[[], object]) -> None:
        self._go = go

    def begin(self, start_ns: int, duration_ns: int) -> None:
        self._go()


def _plan(name: str, duration: str) -> Plan:
    spec = {"testbed": _TESTBED, "duration": duration, "cases": {name: CASES[name][0]}}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "fidelity.json")).write_text(json.dumps(spec))
        return plan_experiment(load_experiment(path))


def _measured(plan: Plan, clock: str, hog: hogs.Hog | None = None) -> Row:
    (case,), duration_ns = plan.cases, plan.spec.duration_ns

    with (
        hogs.waiting(hog, duration_ns / 1e9) as go,
        running(plan.network, case, clock=clock) as lab,
    ):
        hooked = replace(lab, hooks=(*lab.hooks, _Starter(go)))
        measurement = measure(hooked, duration_ns, lambda _: None)
    logs = deliveries_of(case, measurement.observed)
    run = run_of(Slot(1, {}, 1, 1, 0, duration_ns), plan.network, case, measurement, logs)
    rows = (
        dict(zip(table.columns, row, strict=True))
        for table in run.findings
        for row in (table.rows if table.sheet == "events" else ())
    )
    reactions = [float(row["latency_ms"] or row["outage_ms"] or "inf") for row in rows]
    return {
        "case": run.case,
        "hog": hog and str(hog),
        "ok": not run.disturbances,
        "figures": asdict(run.figures) | {"reaction_ms": max(reactions, default=0.0)},
        "evidence": asdict(run.evidence),
        "disturbances": run.disturbances,
    }


def errors(row: Row, truth: Row) -> Iterator[str]:
    for name in CASES[row["case"]][1]:
        right, (amount, share) = truth["figures"][name], BOUNDS[name]
        if abs(row["figures"][name] - right) > max(amount, share * right):
            yield f"{name} is {row['figures'][name]:.3f}, not {right:.3f}"


def _judge(rows: Sequence[Row], truths: Mapping[str, Row]) -> int:
    """Prints the table, and returns how many wrong rows said `ok`."""
    kinds = ("right, ok", "right, disturbed", "wrong, disturbed")
    print(f"{'':12}" + "".join(f"{kind:>18}" for kind in (*kinds, "wrong, ok")))
    false = []
    for name in CASES:
        own = [row for row in rows if row["case"] == name]
        counts = Counter[str]()
        for row in own:
            wrong, verdict = [*errors(row, truths[name])], "ok" if row["ok"] else "disturbed"
            if wrong and row["ok"]:
                false.append(f"{name}, {row['hog'] or 'calm'}: {'; '.join(wrong)}")
            counts[f"{'wrong' if wrong else 'right'}, {verdict}"] += 1
        print(f"{name:12}" + "".join(f"{counts[kind]:18}" for kind in (*kinds, "wrong, ok")))
    unhogged = [row["ok"] for row in rows if not row["hog"]]
    print(f"{sum(unhogged)} of the {len(unhogged)} rows with no hog were ok", *false, sep="\n")
    return len(false)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calm", type=int, default=5, help="runs of each case with no hog")
    parser.add_argument("--hogged", type=int, default=25, help="runs of each case with one")
    parser.add_argument("--duration", default="1s")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="adds each row to this file, and judges them all")
    options = parser.parse_args()
    plans, rng = [_plan(name, options.duration) for name in CASES], random.Random(options.seed)
    truths = {plan.cases[0].spec.name: _measured(plan, "virtual") for plan in plans}
    with tempfile.TemporaryDirectory() as folder:
        kept = options.keep or Path(folder, "rows")
        for number in range(-options.calm, options.hogged):
            for place, plan in enumerate(plans):
                kind = hogs.KINDS[(number + place) % len(hogs.KINDS)]
                hog = hogs.draw(kind, rng, plan.spec.duration_ns / 1e9) if number >= 0 else None
                row = _measured(plan, "real", hog)
                with kept.open("a") as file:
                    print(json.dumps(row), file=file)
                print(row["case"], hog or "calm", *row["disturbances"], sep="; ", file=sys.stderr)
        sys.exit(bool(_judge([*map(json.loads, kept.read_text().splitlines())], truths)))


if __name__ == "__main__":
    main()
