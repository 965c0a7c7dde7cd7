"""Checks measured figures against the bounds of `expect`."""

import math
from collections.abc import Iterable, Iterator, Sequence

from graftlab.measure.commands.metrics import ProgramMetric
from graftlab.results.model import Figures
from graftlab.spec.model import Bound
from graftlab.spec.problems import hint

_UNITS = {"pct": " %", "ms": " ms", "mbps": " Mbit/s", "db": " dB"}
_WHY_NOT = {
    "loss": "no packet was due, or none was counted",
    "steady_loss": "none of the probe's receivers was a member throughout",
    "join_latency": "nobody joined, or no packet followed a join",
    "leave_latency": "nobody left, or the packets never stopped",
    **dict.fromkeys(("frames_damaged", "psnr"), "no whole frame was due"),
}


def misses(
    subject: str,
    bounds: Iterable[Bound],
    figures: Figures,
    metrics: Sequence[ProgramMetric] = (),
    /,
    **others: float | None,
) -> Iterator[str]:
    """Yields a sentence for each bound that is not met. A missing figure meets no bound."""
    if figures.frames and figures.psnr_db is None:  # no picture differed from the sender's
        others["psnr_db"] = math.inf
    for bound in bounds:
        if bound.is_programs:
            verdict = _metric_verdict(bound, metrics)
        elif (value := (vars(figures) | others)[bound.column]) is None:
            verdict = "cannot be measured: " + _WHY_NOT.get(bound.metric, "too few packets arrived")
        else:
            verdict = _verdict(bound, value, _UNITS.get(bound.column.rpartition("_")[2], ""))
        if verdict:
            yield f"{bound.where}: {subject}: {bound.metric} {verdict}"


def _verdict(bound: Bound, value: float, unit: str = "") -> str | None:
    if bound.min is not None and value < bound.min:
        return f"is {value:.6g}{unit}, under the expected minimum of {bound.min:g}{unit}"
    if bound.max is not None and value > bound.max:
        return f"is {value:.6g}{unit}, over the expected maximum of {bound.max:g}{unit}"
    return None


def _metric_verdict(bound: Bound, metrics: Sequence[ProgramMetric]) -> str | None:
    """Holds each program that printed the metric to the bound."""
    if not (own := [each for each in metrics if each.metric == bound.metric]):
        names = list(dict.fromkeys(each.metric for each in metrics))
        fix = f"; {hint(bound.metric, names, 'metrics')}" if names else ""
        return f"cannot be measured: no program printed it{fix}"
    missed = [f"{text}, on {each.node}" for each in own if (text := _verdict(bound, each.value))]
    others = f", and it misses at {len(missed) - 1} more" if missed[1:] else ""
    return missed[0] + others if missed else None
