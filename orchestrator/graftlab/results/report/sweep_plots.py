"""Plots each figure of a sweep against each swept key, with its confidence intervals."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from graftlab.lab.file_names import file_name
from graftlab.results.clocks import Clocks
from graftlab.results.metrics import Source, metric_names, series_of
from graftlab.results.model import Run, title_of
from graftlab.results.report import canvas
from graftlab.results.report.loads import loads_of
from graftlab.results.result import Row, StoredResult
from graftlab.results.statistics import half_interval
from graftlab.spec.units import parse_figure, parse_loss, parse_rate, parse_time

_MOST_CURVES, _MOST_TICKS, _MOST_METRICS = 12, 8, 12
_QUANTITIES: tuple[tuple[Callable[[str], float], dict[str, float]], ...] = (
    (parse_figure, {"": 1}),
    (parse_rate, {"Gbit/s": 1e9, "Mbit/s": 1e6, "kbit/s": 1e3, "bit/s": 1}),
    (parse_time, {"s": 1e9, "ms": 1e6, "µs": 1e3, "ns": 1}),
    (lambda text: float(parse_loss(text)), {"%": 0.01}),
)
_RANGE = re.compile(r"(.*?)(\d+)\s*\.\.\s*\1(\d+)")
_COUNTED = {"to": "Receivers", "from": "Senders"}


@dataclass(frozen=True)
class Scale:
    label: str
    positions: dict[str, float]  # on the axis, by each value as the spec wrote it
    numeric: bool


def scale_of(key: str, values: Sequence[str]) -> Scale:
    """Positions the values of a swept key on an axis, as numbers if they can be read as such."""
    if counted := _COUNTED.get(key.rpartition(".")[2].lower()):
        counts = {value: float(_count(value)) for value in values}
        if len(set(counts.values())) == len(values):
            return Scale(counted, counts, True)
    else:
        for parse, units in _QUANTITIES:
            with suppress(ValueError):
                numbers = {value: parse(value) for value in values}
                most = max(numbers.values())
                unit = next((unit for unit, size in units.items() if most >= size), [*units][-1])
                positions = {value: number / units[unit] for value, number in numbers.items()}
                return Scale(f"{key} ({unit})" if unit else key, positions, True)
    return Scale(key, {value: float(at) for at, value in enumerate(values)}, False)


def _count(names: str) -> int:
    """Counts the nodes in a name, a range, or a list of them."""
    ranges = (_RANGE.fullmatch(each.strip()) for each in names.strip("[]").split(","))
    return sum(int(found[3]) - int(found[2]) + 1 if found else 1 for found in ranges)


@dataclass(frozen=True)
class _Quantity:
    name: str
    label: str
    values: Callable[[Row], Sequence[float]]  # one for each run
    prediction: str | None = None


def _quantities(result: StoredResult) -> Iterator[_Quantity]:
    def column(name: str) -> Callable[[Row], Sequence[float]]:
        return lambda row: row.values(name)

    yield _Quantity("loss", "Loss (%)", column("loss_pct"), "predicted_loss_pct")
    yield _Quantity("delay", "Mean delay (ms)", column("delay_mean_ms"), "predicted_delay_ms")
    yield _Quantity("throughput", "Throughput, all receivers (Mbit/s)", column("throughput_mbps"))

    loads = {run.number: list(loads_of(result.manifest, [run])) for run in result.runs}
    rated = all(any(load.percent for load in each) for each in loads.values())

    def busiest(row: Row) -> list[float]:
        return [
            max((load.percent or 0) if rated else load.mbps for load in loads[run.number])
            for run in row.runs
            if loads[run.number]
        ]

    unit = "% of its rate" if rated else "Mbit/s"
    yield _Quantity("link-load", f"Busiest link ({unit})", busiest)


def with_zero(least: float, most: float) -> tuple[float, float]:
    """Gives the limits of an axis that shows these values, and zero."""
    bottom, top = min(least, 0), max(most, 0)
    span = top - bottom or 1
    return bottom - 0.04 * span, bottom + 1.08 * span


def _metric_curves(name: str, curves: Mapping[str, Sequence[Row]]) -> dict[str, Sequence[Row]]:
    """Gives a curve to each program that printed the metric. Its rows hold that metric alone."""
    made: dict[str, Sequence[Row]] = {}
    for title, rows in curves.items():
        sources = dict.fromkeys(source for row in rows for source, _ in series_of(row.runs, name))
        for source in sources:
            label = f"{title}: {source.flow}, {source.program}" if len(sources) > 1 else title
            made[label] = [_with_only(row, source, name) for row in rows]
    return made


def _with_only(row: Row, source: Source, name: str) -> Row:
    def own(run: Run) -> Run:
        kept = (m for m in run.metrics if (m.flow, m.program, m.metric) == (*source, name))
        return replace(run, metrics=tuple(kept))

    return replace(row, runs=tuple(map(own, row.runs)))


def _metric_values(name: str, row: Row) -> Sequence[float]:
    return [value for _, each in series_of(row.runs, name) for value in each.values]


def sweeps(result: StoredResult) -> Iterator[canvas.Plot]:
    points, swept = result.manifest.points, result.manifest.swept
    values = {key: [*dict.fromkeys(point[key] for point in points)] for key in swept}
    varied = [key for key in values if len(values[key]) > 1]
    clocks = Clocks(result.rows)
    for key in varied:
        scale = scale_of(key, values[key])
        curves = defaultdict(list)
        for row in sorted(result.rows, key=lambda row: scale.positions[row.point[key]]):
            others = {other: row.point[other] for other in varied if other != key}
            curves[clocks.marked(title_of(row.case, others), row)].append(row)
        suffix = f"-{key}" if varied[1:] else ""
        for name in metric_names(run for row in result.rows for run in row.runs)[:_MOST_METRICS]:
            quantity = _Quantity(name, canvas.shorten(name, 34), partial(_metric_values, name))
            stem = file_name(f"sweep-metric-{name}{suffix}")
            yield _plot(stem, quantity, key, scale, _metric_curves(name, curves))
        for quantity in _quantities(result):
            if any(quantity.values(row) for row in result.rows):
                name = f"sweep-{quantity.name}" + (f"-{file_name(key)}" if varied[1:] else "")
                yield _plot(name, quantity, key, scale, curves)


def _plot(
    name: str, quantity: _Quantity, key: str, scale: Scale, curves: Mapping[str, Sequence[Row]]
) -> canvas.Plot:
    figure = Figure((canvas.HALF, 2.5 if scale.numeric else 2.9))
    axes = canvas.frame(figure, 0.6, figure.get_figheight() - 2.05, 2.7, 2.0)
    entries: list[tuple[Artist, str]] = []
    predicted = repeated = False
    for index, (title, rows) in enumerate(list(curves.items())[:_MOST_CURVES]):
        positions = [scale.positions[row.point[key]] for row in rows]
        samples = [quantity.values(row) for row in rows]
        means = [fmean(sample) if sample else np.nan for sample in samples]
        errors = np.array([half_interval(sample) for sample in samples], float)
        style = canvas.series_style(index)
        style["linestyle"] = "-" if scale.numeric else ""
        entries.append((axes.plot(positions, means, **style, zorder=3)[0], title))
        if not np.isnan(errors).all():
            repeated = True
            axes.errorbar(
                positions, means, errors, fmt="none", color=style["color"], capsize=2.5, lw=0.9
            )
        if quantity.prediction:
            expected = np.array([getattr(row.figures, quantity.prediction) for row in rows], float)
            predicted |= not np.isnan(expected).all()
            axes.plot(positions, expected, "x", color=canvas.INK, markersize=5, mew=0.7, zorder=4)
    if predicted:
        entries.append((Line2D([], [], ls="", marker="x", color=canvas.INK, mew=0.7), "predicted"))

    ticks = sorted(scale.positions.values())
    if not scale.numeric:
        labels = [canvas.shorten(value, 14) for value in scale.positions]
        axes.set_xticks(ticks, labels, rotation=30, ha="right", rotation_mode="anchor")
    elif 0 < 50 * ticks[0] < ticks[-1]:
        canvas.logarithmic(axes)
    elif min(np.diff(ticks)) * _MOST_TICKS >= ticks[-1] - ticks[0]:
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set(ylabel=quantity.label, ylim=with_zero(*axes.dataLim.intervaly))
    axes.locator_params(axis="y", nbins=5)
    axes.set_xlabel(canvas.shorten(scale.label, 42))
    canvas.add_legend(figure, entries)

    caption = f"Against {key}."
    if repeated:
        caption += " Bars are 95 % confidence intervals across runs."
    if len(curves) > _MOST_CURVES:
        caption += f" The first {_MOST_CURVES} of {len(curves)} curves; summary.csv has them all."
    clocks = Clocks(row for rows in list(curves.values())[:_MOST_CURVES] for row in rows)
    return canvas.finish(figure, name, caption, clocks.label)
