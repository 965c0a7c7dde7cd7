"""Combines the repeats of a case. The run is the unit: packets of one run are not independent."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields
from statistics import fmean, stdev
from typing import Any

from graftlab.results.model import Figures

WITH_INTERVALS = (
    *("loss_pct", "delay_mean_ms", "delay_p50_ms", "delay_p99_ms"),
    *("jitter_ms", "outage_ms", "throughput_mbps"),
)
_COMBINE: dict[str, Callable[[list[Any]], Any]] = {  # every other figure is averaged
    **dict.fromkeys(("sent", "expected", "received", "duplicates", "reordered"), sum),
    "delay_min_ms": min,
    "delay_max_ms": max,
    "delay_error_ms": max,
}


def values_of(repeats: Sequence[Figures], column: str) -> list[float]:
    return [value for each in repeats if (value := getattr(each, column)) is not None]


def combined(repeats: Sequence[Figures]) -> Figures:
    columns: dict[str, Any] = {}
    for column in (field.name for field in fields(Figures)):
        values = values_of(repeats, column)
        columns[column] = _COMBINE.get(column, fmean)(values) if values else None
    return Figures(**columns)


def half_interval(values: Sequence[float]) -> float | None:
    """Returns half the width of the mean's 95 % confidence interval, or None for under two runs."""
    if len(values) < 2:
        return None
    from scipy.special import stdtrit  # slow to import, and a single run never needs it

    student_t = float(stdtrit(len(values) - 1, 0.975))
    return student_t * stdev(values) / math.sqrt(len(values))
