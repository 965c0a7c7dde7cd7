"""Draws columns against a swept key or another column, with a curve for each case."""

import math
from collections import defaultdict
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from graftlab.frozen import frozen
from graftlab.results.report import canvas, marks, scales
from graftlab.results.report.cells import WHOLE, Part
from graftlab.results.report.columns import Column
from graftlab.results.report.readings import Readings
from graftlab.results.result import Row

MOST_CURVES, MOST_FACETS = 12, 4
_IN_A_BAND = 3
_LEFT, _BELOW, _TITLE = 0.68, 0.47, 0.2  # inches around a panel
_SHARED_GAP = 0.16  # inches between panels that share their axes
_CLOSE = 0.015  # of a panel's height; markers that are closer hide each other
_SHIFT, _WIDEST_SHIFT = 3.5, 20.0  # typographic points between markers, and across all of them


@frozen
class Layout:
    """How a sweep's rows become curves."""

    key: str | None  # the swept key along a curve
    facet: str | None = None  # the swept key each of whose values has its own panel
    against: Column | None = None  # on the horizontal axis, in place of `key`


@frozen
class _Curve:
    name: str
    rows: tuple[Row, ...]
    part: Part
    kind: str  # of the parts that have curves beside this one


def layout_of(readings: Readings) -> Layout:
    """Follows the spec's `figure`, or else runs along the numeric key with the most values."""
    names = readings.names
    against = readings.result.manifest.spec.get("figure", {}).get("against", "")

    def merit(key: str) -> tuple[bool, bool, int]:
        return key == against, scale_of(readings, key).numeric, len(names.values[key])

    key = max(names.axes, key=merit, default=None)
    others = [each for each in names.axes if each != key]
    has_facets = len(others) == 1 and len(names.values[others[0]]) <= MOST_FACETS
    column = None if against in names.keys else readings.named(against)
    if column and not any(math.isfinite(each.mean) for each in readings.across(column)):
        column = None
    return Layout(key, others[0] if has_facets else None, column)


def scale_of(readings: Readings, key: str) -> scales.Scale:
    return scales.scale_of(key, readings.names.values[key], readings.names.keys)


def most_panels(layout: Layout) -> int:
    """Counts the columns that fit on the first screen."""
    return 2 if layout.facet else 2 * _IN_A_BAND


def curve_panels(
    readings: Readings,
    columns: Sequence[Column],
    layout: Layout,
    kind: str = "",
    width: float = canvas.WIDTH,
) -> tuple[Figure, marks.Key, str]:
    """Also returns what the caption must say of the curves that were left out."""
    facets = readings.names.values[layout.facet] if layout.facet else [""]
    panels = [(column, facet) for column in columns for facet in facets]
    scale, curves = _horizontal(readings, layout), _curves(readings, layout, kind)
    shown, key = curves[:MOST_CURVES], marks.Key()
    figure, frames, inches = _frames(len(panels), len(facets) if layout.facet else 0, scale, width)
    titles = canvas.shorten_all(facets, int(inches[0] / canvas.text_width("x")) - 8)
    for index, (axes, (column, facet)) in enumerate(zip(frames, panels, strict=True)):
        every = [_points(readings, column, layout, scale, curve, None) for curve in shown]
        marks.fit(axes, "y", column, [point[2] for points in every for point in points])
        scales.fit_swept(axes, scale, inches[0])
        own = [_points(readings, column, layout, scale, curve, facet) for curve in shown]
        _draw(axes, key, shown, own, joined=scale.numeric)
        if facet == facets[0]:
            axes.set_ylabel(
                canvas.wrapped(column.label, inches[1] + 0.2), linespacing=1, labelpad=3
            )
        else:
            axes.tick_params(labelleft=False)
        if layout.facet and index < len(facets):
            axes.set_title(readings.names.setting(layout.facet, titles[index]), size=9, pad=3, y=1)
        if layout.facet and index < len(panels) - len(facets):
            axes.tick_params(labelbottom=False)
            axes.set_xlabel("")
    left_out = f" The first {len(shown)} of {len(curves)} curves; the CSV files have them all."
    return figure, key, left_out if curves[len(shown) :] else ""


def _frames(
    count: int, facets: int, scale: scales.Scale, width: float
) -> tuple[Figure, list[Axes], tuple[float, float]]:
    """Lays out the panels in bands, and gives their size. Facets share their axes' labels."""
    across = facets or math.ceil(count / math.ceil(count / _IN_A_BAND))
    bands, gap = math.ceil(count / across), _SHARED_GAP if facets else _LEFT
    room = width - _LEFT - 0.12 + gap
    inches = min(4.6, room / across - gap)
    left = _LEFT + (room - across * (inches + gap)) / 2
    below = _BELOW + scales.slant_height(scale, inches)
    below += 0.14 * canvas.wrapped(scale.label, inches + 0.4).count("\n")
    between, above = (_SHARED_GAP, _TITLE) if facets else (below + 0.06, 0.06)
    margins = below + above + (bands - 1) * between
    height = min(2.4, 0.75 * max(inches, 2.7), max(1.3, (canvas.SCREEN - 0.2 - margins) / bands))
    figure, frames = Figure((width, margins + bands * height)), []
    for band, place in (divmod(index, across) for index in range(count)):
        bottom = below + (bands - 1 - band) * (height + between)
        frames.append(canvas.frame(figure, left + place * (inches + gap), bottom, inches, height))
    return figure, frames, (inches, height)


def _horizontal(readings: Readings, layout: Layout) -> scales.Scale:
    if layout.against:
        means = sorted({each.mean for each in readings.across(layout.against)} - {math.inf})
        return scales.Scale(layout.against.label, {str(mean): mean for mean in means}, True)
    assert layout.key
    return scale_of(readings, layout.key)


def _curves(readings: Readings, layout: Layout, kind: str) -> list[_Curve]:
    along = [key for key in (layout.key, layout.facet) if key]
    groups = defaultdict(list)
    for title, row in zip(
        readings.names.titles(readings.rows, 60, along), readings.rows, strict=True
    ):
        parts = readings.parts(row, kind) if kind else []
        for part in (WHOLE, *(parts if parts[1:] else ())):
            groups[title if part == WHOLE else f"{title}: {part.name}", part].append(row)
    return [_Curve(name, tuple(rows), part, kind) for (name, part), rows in groups.items()]


def _points(
    readings: Readings,
    column: Column,
    layout: Layout,
    scale: scales.Scale,
    curve: _Curve,
    facet: str | None,
) -> list[marks.Point]:
    """Returns the curve's points in one facet, or with None in all of them."""
    points = []
    for row in curve.rows:
        if layout.facet and facet not in (None, row.point[layout.facet]):
            continue
        parts = readings.parts(row, curve.kind) if curve.part == WHOLE else []
        if parts[1:] and any(readings.get(column, row, part) for part in parts):
            continue  # its parts' curves stand for it
        reading = readings.get(column, row, curve.part)
        if layout.against:
            x = found.mean if (found := readings.get(layout.against, row)) else math.inf
        else:
            x = scale.positions[row.point[layout.key or ""]]
        if reading and math.isfinite(x):
            points.append((x, reading.mean, reading))
    return sorted(points, key=lambda point: point[0])


def _crowds(
    axes: Axes, points: Sequence[Sequence[marks.Point]]
) -> dict[tuple[float, float], set[int]]:
    """Gives, for each point, the curves whose markers there would hide each other."""
    places = ((x, y, index) for index, own in enumerate(points) for x, y, _ in own)
    crowds: dict[tuple[float, float], set[int]] = {}
    crowd: set[int] = set()
    lowest = math.nan, math.nan
    for x, y, index in sorted(place for place in places if math.isfinite(place[1])):
        height = (axes.transScale + axes.transLimits).transform((x, y))[1]
        if x != lowest[0] or height - lowest[1] > _CLOSE:
            crowd, lowest = set(), (x, height)
        crowd.add(index)
        crowds[x, y] = crowd
    return crowds


def _draw(
    axes: Axes,
    key: marks.Key,
    curves: Sequence[_Curve],
    points: Sequence[Sequence[marks.Point]],
    *,
    joined: bool,
) -> None:
    crowds = _crowds(axes, points)
    for index, (curve, own) in enumerate(zip(curves, points, strict=True)):
        style = canvas.series_style(index)
        if not joined:
            style["linestyle"] = ""
        shifts = []
        for crowd in (sorted(crowds.get((x, y), {index})) for x, y, _ in own):
            apart = min(_SHIFT, _WIDEST_SHIFT / len(crowd))
            shifts.append(apart * (crowd.index(index) - (len(crowd) - 1) / 2))
        if own:
            marks.draw(axes, key, own, style, curve.name, "y", shifts)
    bounds = {
        tuple((x, bound) for x, _, each in own if (bound := getattr(each, side)) is not None)
        for own in points
        for side in ("least", "most")
    }
    for line in sorted(filter(None, bounds)):
        axes.plot(*zip(*line, strict=True), **marks.BOUND, marker="_", zorder=2)
        key.add("expected bound", **marks.BOUND)
