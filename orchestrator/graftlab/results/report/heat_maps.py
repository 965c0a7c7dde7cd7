"""Draws a column over a sweep of two keys, as a grid of shaded cells for each case."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from graftlab.lab.file_names import file_name
from graftlab.results.clocks import Clocks, clock_of
from graftlab.results.report import canvas, scales
from graftlab.results.report.columns import METRIC, Column
from graftlab.results.report.curve_panels import scale_of
from graftlab.results.report.readings import Readings
from graftlab.results.result import Row

_MOST_CASES, _IN_A_BAND = 12, 3
_SHADES = 32  # with many more, matplotlib would make the colour bar a bitmap
_GAP, _BAR, _TITLE = 0.14, 0.95, 0.24  # inches
_NUMBER = 0.27  # inches that a cell needs to hold its number


def heat_map(readings: Readings, column: Column, *, leads: bool) -> canvas.Plot | None:
    """Returns None if no row has a value."""
    values = [each.mean for each in readings.across(column) if math.isfinite(each.mean)]
    names = readings.names
    cases = [*dict.fromkeys(r.case for r in readings.rows if r.case != column.baseline)]
    if not (values and cases):
        return None
    keys = sorted(names.axes, key=lambda key: -len(names.values[key]))
    across, up = (_cells(scale_of(readings, key)) for key in keys)
    shown = cases[:_MOST_CASES]
    bands = math.ceil(len(shown) / _IN_A_BAND)
    in_band = math.ceil(len(shown) / bands)
    left = max(map(canvas.text_width, up[1])) + 0.4
    width = min(0.8 * len(across[1]), (canvas.WIDTH - left - _BAR) / in_band - _GAP)
    height = min(2.6, max(1.25, 0.26 * len(up[1])))
    slanted = max(map(canvas.text_width, across[1])) > width / len(across[1])
    below = 0.45 + (0.5 * max(map(canvas.text_width, across[1])) if slanted else 0)
    left += (canvas.WIDTH - left - _BAR - in_band * (width + _GAP)) / 2
    figure = Figure((canvas.WIDTH, bands * (height + below + _TITLE)))

    log = column.may_be_log and min(values) > 0 and scales.over_decades(values)
    least = min(values) if log else min(0, *values)
    norm = (LogNorm if log else Normalize)(least, max(values) if max(values) > least else least + 1)
    titles = canvas.shorten_all(list(map(names.case, shown)), int(width / canvas.text_width("x")))
    clocks = Clocks(row for row in readings.rows if row.case in shown)
    for index, (case, title) in enumerate(zip(shown, titles, strict=True)):
        band, place = divmod(index, in_band)
        bottom = (bands - 1 - band) * (height + below + _TITLE) + below
        axes = canvas.frame(figure, left + place * (width + _GAP), bottom, width, height)
        rows = [row for row in readings.rows if row.case == case]
        spots = [(across[0][r.point[keys[0]]], up[0][r.point[keys[1]]], r) for r in rows]
        grid = np.full((len(up[1]), len(across[1])), np.nan)
        mesh = _shade(axes, readings, column, grid, spots, norm, width / len(across[1]) > _NUMBER)
        slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        axes.set_xticks(np.arange(len(across[1])) + 0.5, across[1], minor=False, **slant)
        axes.set_yticks(np.arange(0 if place else len(up[1])) + 0.5, [] if place else up[1])
        axes.set_xlabel(canvas.shorten(across[2], int(width / canvas.text_width("x")) + 6))
        axes.set_ylabel("" if place else canvas.wrapped(up[2], height + 0.5))
        marks = "/".join(sorted(set(map(clock_of, rows))))
        axes.set_title(f"{title} [{marks}]" if clocks.mixed else title, size=9, pad=3, y=1)

    top = figure.get_figheight() - _TITLE
    bar = canvas.frame(figure, left + in_band * (width + _GAP), top - height, 0.1, height)
    figure.colorbar(mesh, bar, format=FuncFormatter(lambda value, _: scales.number(value)))
    bar.yaxis.set_minor_locator(NullLocator())
    if not log:
        bar.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=column.is_count))
    bar.set_ylabel(canvas.wrapped(column.label, height + 0.55), linespacing=1)
    caption = f"{column.label}, at each point of the sweep."
    if any(row.fidelity != "ok" for row in readings.rows):
        caption += " A hatched cell was disturbed by the host."
    if cases[len(shown) :]:
        caption += f" The first {len(shown)} of {len(cases)} cases."
    name = file_name(f"heat-map-{column.name.replace(METRIC, 'metric-', 1)}")
    return canvas.finish(figure, name, caption, clocks.label, leads=leads)


def _cells(scale: scales.Scale) -> tuple[dict[str, int], list[str], str]:
    """Returns each value's place along one side of the grid, the places' names, and the label."""
    ordered = sorted(scale.positions, key=scale.positions.__getitem__)
    names = [scales.number(scale.positions[v], 6) if scale.numeric else v for v in ordered]
    return {v: at for at, v in enumerate(ordered)}, canvas.shorten_all(names, 16), scale.label


def _shade(
    axes: Axes,
    readings: Readings,
    column: Column,
    grid: np.ndarray,
    spots: Sequence[tuple[int, int, Row]],
    norm: Normalize,
    numbered: bool,
) -> QuadMesh:
    for x, y, row in spots:
        if not (reading := readings.get(column, row)):
            continue
        finite = math.isfinite(reading.mean)
        grid[y, x] = reading.mean if finite else np.nan
        if reading.disturbed:
            axes.add_patch(Rectangle((x, y), 1, 1, fill=False, hatch="///", ec="#98a2b3", lw=0))
        if numbered:
            text = scales.number(reading.mean) if finite else column.infinite
            colour = "white" if finite and norm(reading.mean) > 0.6 else canvas.INK
            axes.text(x + 0.5, y + 0.5, text, ha="center", va="center", size=7.5, c=colour)
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    shades = colormaps["Blues"].resampled(_SHADES)
    return axes.pcolormesh(grid, cmap=shades, norm=norm, ec="white", lw=0.6, zorder=0.5)
