"""Draws a panel for each column, with a line across the panels for each case or part of one."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from graftlab.frozen import frozen
from graftlab.results.report import canvas, marks, scales
from graftlab.results.report.cells import WHOLE, Part
from graftlab.results.report.columns import Column
from graftlab.results.report.readings import Reading, Readings
from graftlab.results.result import Row

_IN_A_BAND = 4  # panels side by side
_PITCH, _LEAST_PITCH = 0.26, 0.145  # inches from one line to the next
_BELOW, _GAP = 0.6, 0.16  # inches under a panel, and between two
_NAME_CELLS = 30
_MOST_SERIES = 4


@frozen
class Line:
    name: str
    rows: tuple[Row, ...]  # one, or a case at each value of a swept key
    part: Part = WHOLE


@frozen
class Band:
    """Panels side by side, which share their lines."""

    readings: Readings
    columns: Sequence[Column]
    lines: Sequence[Line]


def lines_of(readings: Readings, rows: Sequence[Row], kind: str) -> list[Line]:
    """Gives a line to each row and each of its parts. A short sweep's rows share their case's."""
    names = readings.names
    if not kind and len(names.axes) == 1 and len(names.values[names.axes[0]]) <= _MOST_SERIES:
        cases: dict[str, list[Row]] = {}
        for title, row in zip(names.titles(rows, _NAME_CELLS, names.axes), rows, strict=True):
            cases.setdefault(title, []).append(row)
        return [Line(title, tuple(own)) for title, own in cases.items()]
    lines = []
    for title, row in zip(names.titles(rows, _NAME_CELLS), rows, strict=True):
        parts = readings.parts(row, kind) if kind else []
        if parts[1:] and (only := _only_counted(readings, row)) in parts:
            title, parts = (
                f"{title}: {canvas.shorten(only.name, 12)}",
                [p for p in parts if p != only],
            )
        elif not parts[1:]:
            title += (
                f": {canvas.shorten(parts[0].name, _NAME_CELLS + 6)}"
                if parts and kind == "event"
                else ""
            )
            parts = []
        short = canvas.shorten_all([part.name for part in parts], _NAME_CELLS + 6)
        lines.append(Line(title, (row,)))
        lines += [Line(name, (row,), part) for name, part in zip(short, parts, strict=True)]
    return lines


def _only_counted(readings: Readings, row: Row) -> Part:
    """Returns the flow whose figures are the case's own, as all the others are background."""
    first, *others = {Part("flow", e.flow) for e in row.runs[0].receivers if not e.background} or {
        WHOLE
    }
    return WHOLE if others or readings.get(readings.column("share_pct"), row, first) else first


def most_panels(lines: Sequence[Line]) -> int:
    """Counts the panels that fit on the first screen."""
    return _IN_A_BAND * max(1, int(canvas.SCREEN / (_LEAST_PITCH * len(lines) + _BELOW)))


def bands_of(readings: Readings, columns: Sequence[Column], lines: Sequence[Line]) -> list[Band]:
    across = math.ceil(len(columns) / math.ceil(len(columns) / _IN_A_BAND))
    return [
        Band(readings, columns[at : at + across], lines) for at in range(0, len(columns), across)
    ]


def dot_panels(bands: Sequence[Band]) -> tuple[Figure, marks.Key]:
    left = max(canvas.text_width(line.name) for band in bands for line in band.lines) + 0.2
    counts = [len(band.columns) for band in bands]
    if all(band.lines is bands[0].lines for band in bands):  # their panels line up in a grid
        counts = [max(counts)] * len(bands)
    steps = [(canvas.WIDTH - left) / count for count in counts]
    labels = [
        [canvas.wrapped(each.label, step - 0.05) for each in band.columns]
        for band, step in zip(bands, steps, strict=True)
    ]
    belows = [_BELOW if "\n" in "".join(each) else _BELOW - 0.14 for each in labels]
    pitches = [len(band.lines) + 0.2 for band in bands]
    pitch = min(_PITCH, max(_LEAST_PITCH, (canvas.SCREEN - sum(belows)) / sum(pitches)))
    top = pitch * sum(pitches) + sum(belows)
    figure, key = Figure((canvas.WIDTH, top + 0.04)), marks.Key()
    for band, own, step, below, count in zip(bands, labels, steps, belows, pitches, strict=True):
        top -= pitch * count
        for place, (column, label) in enumerate(zip(band.columns, own, strict=True)):
            axes = canvas.frame(figure, left + place * step, top, step - _GAP, pitch * count)
            _rule(axes, band.lines, named=not place)
            _panel(axes, key, band.readings, column, band.lines, step - _GAP)
            axes.set_xlabel(label, labelpad=2, linespacing=1)
        top -= below
    return figure, key


def _rule(axes: Axes, lines: Sequence[Line], *, named: bool) -> None:
    """Draws the lines as one artist and their names as plain text, as ticks are slow to draw."""
    along = axes.get_yaxis_transform()
    axes.set(yticks=[], ylim=(len(lines) - 0.4, -0.6))
    axes.hlines(range(len(lines)), 0, 1, transform=along, color=canvas.GRID, lw=0.6, zorder=0.5)
    if any(line.part != WHOLE for line in lines):
        starts = [at - 0.5 for at, line in enumerate(lines) if at and line.part == WHOLE]
        axes.hlines(starts, 0, 1, transform=along, color=canvas.MUTED, lw=0.4)
    for at, line in enumerate(lines if named else ()):
        colour, size = (canvas.INK, 9) if line.part == WHOLE else (canvas.MUTED, 8)
        axes.text(
            -0.03, at, line.name, transform=along, ha="right", va="center", c=colour, size=size
        )


def _panel(
    axes: Axes,
    key: marks.Key,
    readings: Readings,
    column: Column,
    lines: Sequence[Line],
    inches: float,
) -> None:
    found = [
        (at, row, reading)
        for at, line in enumerate(lines)
        for row in line.rows
        if (reading := readings.get(column, row, line.part))
    ]
    spare, ticks = (
        min(0.36, 0.36 / inches),
        2 if inches < 1.05 else 3 if inches < 1.6 else 4 if inches < 2.5 else 6,
    )
    marks.fit(axes, "x", column, [reading for _, _, reading in found], spare, ticks)
    _bounds(axes, key, {at: reading for at, _, reading in found})
    varied = readings.names.axes if any(line.rows[1:] for line in lines) else []
    series: dict[str, list[tuple[float, float, Reading]]] = {}
    for at, row, reading in found:
        series.setdefault(row.point[varied[0]] if varied else "", []).append(
            (reading.mean, at, reading)
        )
    for value, points in series.items():
        index = readings.names.values[varied[0]].index(value) if varied else 0
        name = readings.names.setting(varied[0], value) if varied else "measured"
        marks.draw(axes, key, points, canvas.series_style(index) | {"linestyle": ""}, name, "x")
    for at in {at for at, _, _ in found}:
        _write_value(axes, column, [reading for its, _, reading in found if its == at], at, inches)


def _bounds(axes: Axes, key: marks.Key, found: dict[int, Reading]) -> None:
    """Shades the range that `expect` allows on each line, with a stroke at each bound."""
    start, end = axes.get_xlim()
    for at, reading in found.items():
        if reading.is_bounded:
            least = start if reading.least is None else reading.least
            most = end if reading.most is None else reading.most
            axes.broken_barh([(least, most - least)], (at - 0.36, 0.72), color=marks.ALLOWED, lw=0)
            key.add_range()
    ends = [(x, at) for at, each in found.items() for x in (each.least, each.most) if x is not None]
    if ends:
        xs, tops = [x for x, _ in ends], [at - 0.36 for _, at in ends]
        axes.vlines(xs, tops, [top + 0.72 for top in tops], color=canvas.GREEN, lw=0.9)


def _write_value(
    axes: Axes, column: Column, found: Sequence[Reading], at: int, inches: float
) -> None:
    """Writes the greatest value on a line after its point, and after any mark in its way."""
    mean, along = max(each.mean for each in found), axes.get_yaxis_transform()
    if mean == math.inf:
        axes.text(
            0.98,
            at,
            column.infinite,
            transform=along,
            ha="right",
            va="center",
            style="italic",
            size=8,
        )
        return

    def places(*values: float | None) -> list[float]:
        points = [(value, at) for value in values if value is not None]
        return [inches * (axes.transScale + axes.transLimits).transform(p)[0] for p in points]

    text, colour = scales.number(mean), canvas.INK if found[1:] else canvas.BLUE
    start = max(places(*(each.mean + (each.interval or 0) for each in found))) + 0.07
    others = (places(each.least, each.most, each.predicted) for each in found)
    for other in sorted(x for each in others for x in each):
        if start - 0.08 < other < start + 0.85 * canvas.text_width(text):
            start = max(start, other + 0.06)
    if any(each.published is not None for each in found):  # or it would seem to be that one's
        start = inches - 0.85 * canvas.text_width(text)
    axes.text(start / inches, at + 0.04, text, transform=along, va="center", size=7.5, c=colour)
