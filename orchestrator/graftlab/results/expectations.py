"""Checks measured figures against the bounds of `expect`."""

from collections.abc import Iterable, Iterator

from graftlab.results.model import Figures
from graftlab.spec.model import Bound

_UNITS = {"pct": " %", "ms": " ms", "mbps": " Mbit/s"}
_WHY_NOT = {
    "loss": "no packet was due, or none was counted",
    "steady_loss": "none of the probe's receivers was a member throughout",
    "join_latency": "nobody joined, or no packet followed a join",
    "leave_latency": "nobody left, or the packets never stopped",
}


def misses(
    subject: str, bounds: Iterable[Bound], figures: Figures, **others: float | None
) -> Iterator[str]:
    """Yields a sentence for each bound that is not met. A missing figure meets no bound."""
    for bound in bounds:
        value = (vars(figures) | others)[bound.column]
        unit = _UNITS.get(bound.column.rpartition("_")[2], "")
        if value is None:
            verdict = "cannot be measured: " + _WHY_NOT.get(bound.metric, "too few packets arrived")
        elif bound.min is not None and value < bound.min:
            verdict = f"is {value:.6g}{unit}, under the expected minimum of {bound.min:g}{unit}"
        elif bound.max is not None and value > bound.max:
            verdict = f"is {value:.6g}{unit}, over the expected maximum of {bound.max:g}{unit}"
        else:
            continue
        yield f"{bound.where}: {subject}: {bound.metric} {verdict}"
