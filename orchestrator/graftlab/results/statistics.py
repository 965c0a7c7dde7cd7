"""Combines the repeats of a case. The run is the unit: packets of one run are not independent."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields
from statistics import fmean, stdev
from typing import Any

from graftlab.measure.viewing import Viewing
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
    return Figures(**columns | video_figures(list(filter(None, map(_viewing, repeats)))))


def video_figures(viewings: Sequence[Viewing]) -> dict[str, Any]:
    """Pools the frames of all the viewings. PSNR comes from their mean squared error."""
    frames, error = sum(each.frames for each in viewings), sum(each.error for each in viewings)
    damaged = sum(each.damaged for each in viewings)
    return {
        "frames": frames if viewings else None,
        "frames_damaged_pct": 100 * damaged / frames if frames else None,
        "psnr_db": 10 * math.log10(frames / error) if error else None,
    }


def _viewing(figures: Figures) -> Viewing | None:
    """Reverses `video_figures`."""
    if (frames := figures.frames) is None:
        return None
    error = 0 if figures.psnr_db is None else frames / 10 ** (figures.psnr_db / 10)
    return Viewing(frames, round(frames * (figures.frames_damaged_pct or 0) / 100), error)


def half_interval(values: Sequence[float]) -> float | None:
    """Returns half the width of the mean's 95 % confidence interval, or None for under two runs."""
    if len(values) < 2:
        return None
    from scipy.special import stdtrit  # slow to import, and a single run never needs it

    student_t = float(stdtrit(len(values) - 1, 0.975))
    return student_t * stdev(values) / math.sqrt(len(values))
