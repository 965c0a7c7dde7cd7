"""Plots hop counts against the rate of moves or the area's size, with the DFP paper's formulas."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import isqrt

import numpy as np
from matplotlib.figure import Figure

from graftlab.frozen import frozen
from graftlab.results.clocks import Clocks
from graftlab.results.report import canvas, marks
from graftlab.results.report.names import Names
from graftlab.results.report.readings import Reading
from graftlab.results.result import Row, StoredResult

_Means = Mapping[str, float]  # the columns of mobility.csv, over a row's runs
_Curves = Mapping[str, Sequence[tuple[float, _Means, Row]]]


@frozen
class _Hops:
    name: str
    label: str
    column: str
    table1: Callable[[_Means], float]
    caption: str


_DATA = _Hops(
    "data",
    "Data hops per packet",
    "data_hops_per_packet",
    lambda means: means["table1_data_hops"],
    "Hops from router to router of each packet delivered, as in the DFP paper's figure 4.",
)
_TOTAL = _Hops(
    "total",
    "Data and control hops per packet",
    "total_hops_per_packet",
    lambda m: m["table1_data_hops"] + m["moves_per_packet"] * m["table1_control_hops"],
    "With the control packets that moves caused, as in its figure 5.",
)
_CONTROL = _Hops(
    "control",
    "Control hops per move",
    "control_hops_per_move",
    lambda means: means["table1_control_hops"],
    "Hops from router to router of the control packets that a move caused.",
)


def hops(result: StoredResult) -> Iterator[canvas.Plot]:
    """Yields the plots for a sweep of the area's size, or of the moves per packet in one area."""
    found = [(row, means) for row in result.rows if (means := _means(row))]
    clock = Clocks(row for row, _ in found).label
    names, labels = Names(result.manifest), result.manifest.labels
    sizes = {round(means["routers"]) for _, means in found}
    if len(sizes) > 1:
        square = all(isqrt(size) ** 2 == size for size in sizes)
        curves = _curves(names, found, "testbed", lambda m: m["routers"] ** (0.5 if square else 1))
        label = "n, of n × n routers" if square else "Routers"
        yield _plot(_CONTROL, labels.get("testbed", label), curves, clock, labels, whole=True)
        return
    for key in result.manifest.swept:
        curves = _curves(names, found, key, lambda means: means["moves_per_packet"])
        if any(len({place for place, _, _ in curve}) > 1 for curve in curves.values()):
            for each in (_DATA, _TOTAL, _CONTROL):
                yield _plot(each, labels.get(key, "Moves per packet, μ/λ"), curves, clock, labels)
            return


def _means(row: Row) -> _Means:
    values: dict[str, list[float]] = defaultdict(list)
    for found in (each for run in row.runs for each in run.findings if each.sheet == "mobility"):
        for column, cell in zip(found.columns, found.rows[0], strict=True):
            values[column] += [] if cell is None else [float(cell)]
    return {column: float(np.mean(each or np.nan)) for column, each in values.items()}


def _curves(
    names: Names, found: Sequence[tuple[Row, _Means]], key: str, place_of: Callable[[_Means], float]
) -> _Curves:
    curves, clocks = defaultdict(list), Clocks(row for row, _ in found)
    for row, means in sorted(found, key=lambda each: place_of(each[1])):
        along = [other for other in row.point if other.startswith(key)]
        title = clocks.marked(names.title(row, along), row)
        curves[row.case, title].append((place_of(means), means, row))
    cases = [row.case for row, _ in found]
    return {title: curves[c, title] for c, title in sorted(curves, key=lambda k: cases.index(k[0]))}


def _plot(
    hops: _Hops,
    label: str,
    curves: _Curves,
    clock: str,
    labels: Mapping[str, str],
    *,
    whole: bool = False,
) -> canvas.Plot:
    figure = Figure((canvas.HALF, 2.5))
    axes = canvas.frame(figure, 0.6, 0.45, 2.7, 2.0)
    key, drawn = marks.Key(), set()
    for index, (title, curve) in enumerate(curves.items()):
        style = canvas.series_style(index) | {"linestyle": "-"}
        places = [place for place, _, _ in curve]
        found = [Reading(means[hops.column], None, row.fidelity != "ok") for _, means, row in curve]
        points = [(x, each.mean, each) for x, each in zip(places, found, strict=True)]
        marks.draw(axes, key, points, style, title, "y")
        formula = tuple(hops.table1(means) for _, means, _ in curve)
        if formula not in drawn:  # the cases of one protocol share theirs
            drawn.add(formula)
            axes.plot(places, formula, ":", color=style["color"], lw=1)
    key.add("table 1", ls=":", color=canvas.INK, lw=1)
    top = max(axes.dataLim.y1, 0) or 1
    axes.set(xlabel=label, ylabel=labels.get(hops.column, hops.label), ylim=(0, 1.08 * top))
    axes.locator_params(axis="x", nbins=6, integer=whole)
    if not whole:
        axes.set_xlim(left=0)
    key.finish(figure)
    caption = f"{hops.caption} Dotted lines are formulas, not measurements."
    return canvas.finish(figure, f"mobility-{hops.name}-hops", caption, clock, leads=True)
