"""How long a join and a repair take, and what they cost the other receivers. Needs root."""

from collections.abc import Iterator, Sequence
from typing import Any

from ratios import Comparison, main
from trial import run_once

from graftlab.results.model import Run
from graftlab.spec import load
from graftlab.spec.parse.resolve import resolved

_ROUND_TRIPS_MS = {"w": 16, "e": 4}  # from graft-churn's sender, by the start of a receiver's name
_OUTAGES = {
    "carrier": ("loss of carrier", 300),
    "protected-link": ("loss of carrier, protected", 10),
    "protected-node": ("a transit router down, protected", 10),
    "graft-down": ("the graft router down", 300),
    "silent": ("a silent failure, found by Hello", None),
}


def _runs(name: str, rounds: int, cases: Sequence[str]) -> list[Run]:
    spec: dict[str, Any] = resolved(load(name, overrides=["duration=1s"])) | {"repeat": rounds}
    for case in spec["cases"].values():
        del case["expect"]  # or a run that misses it would be tried again
    return list(run_once(spec, cases).runs)


def _harm(run: Run, others: Sequence[str]) -> float:
    """Packets that the others lack, and packets that anybody got twice."""
    rows = [each.figures for each in run.receivers if {each.sender, each.receiver} <= {*others}]
    lost = sum((row.expected or 0) - (row.received or 0) for row in rows)
    return lost + (run.figures.duplicates or 0)


def _slowest_join_ms(run: Run) -> float:
    """Gives the join's time beyond the round trip between the sender and the joiner."""
    (events,) = (each for each in run.findings if each.sheet == "events")
    rows = (dict(zip(events.columns, row, strict=True)) for row in events.rows)
    return max(
        float(row["latency_ms"] or "inf") - _ROUND_TRIPS_MS[str(row["target"])[0]]
        for row in rows
        if row["event"] == "join"
    )


def comparisons(rounds: int) -> Iterator[Comparison]:
    runs = _runs("graft-churn", rounds, ["p2mp", "blast-cast"])
    for case in ("p2mp", "blast-cast"):
        beyond = [_slowest_join_ms(run) for run in runs if run.case == case]
        yield Comparison(f"Slowest join beyond the round trip, {case}", "", "ms", beyond, most=50)
    harm = sum(_harm(run, ["sender", "e1"]) for run in runs)
    yield Comparison("Lost or doubled by all joins and leaves", "", "packets", [harm], most=0)

    runs = _runs("graft-failover", rounds, list(_OUTAGES))
    for case, (what, most) in _OUTAGES.items():
        outages = [run.figures.outage_ms or 0 for run in runs if run.case == case]
        yield Comparison(f"Outage after {what}", "", "ms", outages, most=most)
    harm = sum(_harm(run, [] if run.case == "graft-down" else ["s", "r3"]) for run in runs)
    yield Comparison("Lost off the failed link, or doubled, in all", "", "packets", [harm], most=0)


if __name__ == "__main__":
    main(comparisons)
