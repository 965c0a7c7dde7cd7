"""Draws readings as points, with what stands beside them, and keeps the legend that explains it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from graftlab.results.report import canvas, scales
from graftlab.results.report.columns import Column
from graftlab.results.report.readings import Reading

ALLOWED = "#d5eee6"  # the range that `expect` allows
BOUND: dict[str, Any] = {"color": canvas.GREEN, "linewidth": 1.1, "linestyle": (0, (1, 1))}
Point = tuple[float, float, Reading]  # x, y, and the reading of which one of them is the mean


class Key:
    """The entries of a figure's legend: its series first, and then the other marks."""

    def __init__(self) -> None:
        self._series: dict[str, Artist] = {}
        self._others: dict[str, Artist] = {}
        self.has_intervals = self.has_shifts = False

    def add_series(self, name: str, style: Mapping[str, Any]) -> None:
        self._series.setdefault(name, Line2D([], [], **style))

    def add(self, name: str, **style: Any) -> None:
        self._others.setdefault(name, Line2D([], [], **style))

    def add_range(self) -> None:
        self._others.setdefault("expected", Patch(fc=ALLOWED, ec=canvas.GREEN, lw=0.6))

    def finish(self, figure: Figure) -> str:
        """Adds the legend, and returns the sentences that the caption needs."""
        if entries := [*self._series.items(), *self._others.items()]:
            canvas.add_legend(figure, [(artist, name) for name, artist in entries])
        said = " Bars are 95 % confidence intervals across runs." if self.has_intervals else ""
        return said + (" Markers that coincide are set side by side." if self.has_shifts else "")


def fit(
    axes: Axes,
    which: Literal["x", "y"],
    column: Column,
    found: Sequence[Reading],
    spare: float = 0.06,
    ticks: int = 5,
) -> None:
    """Fits an axis to the readings. An interval does not take it below zero unless a value does."""
    values = [value for each in found for value in each.extent]
    deciding = [
        v for each in found for v in (each.mean, each.most) if v is not None and v < math.inf
    ]
    log = column.may_be_log and scales.over_decades(deciding) and min(values) >= 0
    ends = [e.mean + sign * e.interval for e in found if e.interval for sign in (-1, 1)]
    least = min(values, default=0)
    values += [end for end in ends if least < 0 or end > (least if log else 0)]
    whole = column.is_count
    scales.fit(
        axes, which, values, whole=whole, log=log, spare=spare, most_ticks=max(ticks, 4 * log)
    )


def draw(
    axes: Axes,
    key: Key,
    points: Sequence[Point],
    style: Mapping[str, Any],
    name: str,
    measured: Literal["x", "y"],
    shifts: Sequence[float] = (),
) -> None:
    """Draws one series. `shifts` moves each marker sideways, by so many typographic points."""
    key.add_series(name, style)
    if style["linestyle"] and points:
        xs, ys = [p[0] for p in points], [p[1] if math.isfinite(p[1]) else math.nan for p in points]
        axes.plot(xs, ys, **{**style, "marker": ""}, zorder=2.5)
    groups: dict[tuple[bool, float], list[tuple[float, float]]] = {}
    for (x, y, reading), shift in zip(points, shifts or [0.0] * len(points), strict=True):
        if math.isfinite(reading.mean):
            groups.setdefault((reading.disturbed, shift), []).append((x, y))
    for (disturbed, shift), places in groups.items():
        moved = axes.transData + ScaledTranslation(shift / 72, 0, axes.figure.dpi_scale_trans)
        look = {**style, "linestyle": "", "mfc": "white" if disturbed else style["color"]}
        axes.plot(*zip(*places, strict=True), **look, transform=moved, zorder=3, clip_on=False)
        key.has_shifts |= bool(shift)
        if disturbed:
            key.add("disturbed by the host", ls="", marker="o", c=canvas.MUTED, mfc="white")
    if spread := [(x, y, each.interval) for x, y, each in points if each.interval is not None]:
        at_x, at_y, halves = zip(*spread, strict=True)
        errors: dict[str, Any] = {f"{measured}err": halves}
        axes.errorbar(at_x, at_y, **errors, fmt="none", color=style["color"], capsize=2, lw=0.9)
        key.has_intervals = True
    _draw_others(axes, key, points, measured)


def _draw_others(axes: Axes, key: Key, points: Sequence[Point], measured: str) -> None:
    looks: dict[str, dict[str, Any]] = {
        "predicted": {"marker": "|" if measured == "x" else "x", "c": canvas.INK, "mew": 0.8},
        "published": {"marker": "D", "c": canvas.RED, "mfc": "none", "ms": 5, "zorder": 4},
    }
    # A prediction is larger than its point and lies under it, so that it hides no marker's shape.
    looks["predicted"] |= {"ms": 10 if measured == "x" else 7, "zorder": 2.8}
    for name, look in looks.items():
        known = [(x, y, v) for x, y, each in points if (v := getattr(each, name)) is not None]
        if places := [(v, y) if measured == "x" else (x, v) for x, y, v in known]:
            axes.plot(*zip(*places, strict=True), ls="", **look)
            key.add(name, ls="", **look)
