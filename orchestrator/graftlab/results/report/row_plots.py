"""Plots with a line for each row: measured, predicted and published figures, and the drops."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from graftlab.results.clocks import Clocks
from graftlab.results.csv_files import drop_totals
from graftlab.results.metrics import metric_names, series_of
from graftlab.results.report import canvas
from graftlab.results.report.sweep_plots import with_zero
from graftlab.results.result import Row, deliveries_due

_LINE = 0.26  # inches
_MOST_BARS, _MOST_PANELS = 15, 4
_PANELS = (
    ("loss_pct", "predicted_loss_pct", "Loss (%)"),
    ("delay_mean_ms", "predicted_delay_ms", "Mean delay (ms)"),
    ("throughput_mbps", "", "Throughput (Mbit/s)"),
)


def _panels(labels: Sequence[str], panels: int) -> tuple[Figure, list[Axes]]:
    """Makes panels side by side, with the labels down the left of the first."""
    left, height = max(map(canvas.text_width, labels)) + 0.25, _LINE * len(labels) + 0.1
    figure = Figure((canvas.WIDTH, height + 0.5))
    step = (canvas.WIDTH - left) / panels
    made = [canvas.frame(figure, left + n * step, 0.45, step - 0.3, height) for n in range(panels)]
    for axes in made:
        axes.set_yticks(range(len(labels)), labels)
        axes.set_ylim(len(labels) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0, labelleft=axes is made[0], labelcolor=canvas.INK)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return figure, made


def summary(rows: Sequence[Row], published: Mapping[str, Mapping[str, float]]) -> canvas.Plot:
    chosen = [panel for panel in _PANELS if any(row.values(panel[0]) for row in rows)]
    if chosen[1:] and not any(run.iperf3 for row in rows for run in row.runs):
        chosen.pop()  # the probe's throughput says no more than its loss
    clocks = Clocks(rows)
    labels = [clocks.marked(canvas.shorten(row.title, 30), row) for row in rows]
    names = metric_names(run for row in rows for run in row.runs)[: _MOST_PANELS - len(chosen)]
    figure, panels = _panels(labels, len(chosen) + len(names) or 1)
    entries: dict[str, Artist] = {}
    for axes, (column, prediction, label) in zip(panels, chosen, strict=False):
        theirs = [published.get(row.case, {}).get(column) for row in rows]
        sources = {
            "measured": ("o", 5, canvas.BLUE, [getattr(row.figures, column) for row in rows]),
            "predicted": ("|", 12, canvas.INK, [vars(row.figures).get(prediction) for row in rows]),
            "published": ("D", 5, canvas.RED, theirs),
        }
        for source, (marker, size, colour, values) in sources.items():
            if any(value is not None for value in values):
                fill = "full" if source == "measured" else "none"
                points = np.array(values, float), range(len(rows))
                (entries[source],) = axes.plot(*points, marker, c=colour, ms=size, fillstyle=fill)
        for at, row in enumerate(rows):
            if interval := row.interval(column):
                axes.errorbar(getattr(row.figures, column), at, xerr=interval, color=canvas.BLUE)
        axes.set_xlabel(label)
        least, most = axes.dataLim.intervalx
        if column == "delay_mean_ms" and 0 < 10 * least < most:
            canvas.logarithmic(axes)
        else:
            most = max(most, 1 if column == "loss_pct" else 0.001)
            axes.set_xlim(-0.04 * most, 1.08 * most)
    for axes, name in zip(panels[len(chosen) :], names, strict=False):
        entries.setdefault("measured", _metric_panel(axes, name, rows))
    if entries:
        canvas.add_legend(figure, [(artist, source) for source, artist in entries.items()])
    caption = "Each case at a glance."
    if any(len(row.runs) > 1 for row in rows):
        caption += " A bar is the 95 % confidence interval across runs."
    return canvas.finish(figure, "summary", caption, clocks.label)


def _metric_panel(axes: Axes, name: str, rows: Sequence[Row]) -> Artist:
    """Draws a point for each program of each row that printed the metric."""
    found = [(at, each) for at, row in enumerate(rows) for _, each in series_of(row.runs, name)]
    for at, each in found:
        if each.interval:
            axes.errorbar(each.mean, at, xerr=each.interval, color=canvas.BLUE)
    means, places = [each.mean for _, each in found], [at for at, _ in found]
    (points,) = axes.plot(means, places, "o", c=canvas.BLUE, ms=5)
    axes.set(xlabel=canvas.shorten(name, 20), xlim=with_zero(*axes.dataLim.intervalx))
    return points


def drops(rows: Sequence[Row]) -> canvas.Plot | None:
    found = [
        (100 * deliveries / due, row, f"{node}: {reason}")
        for row in rows
        if (due := sum(map(deliveries_due, row.runs)))
        for node, reason, _, deliveries in drop_totals(row)
        if deliveries
    ]
    found.sort(key=lambda each: -each[0])
    if not (shown := found[:_MOST_BARS]):
        return None
    clocks = Clocks(row for _, row, _ in shown)
    labels = [clocks.marked(canvas.shorten(row.title, 44), row) for _, row, _ in shown]
    figure, (axes,) = _panels(labels, 1)
    bars = axes.barh(range(len(shown)), [each[0] for each in shown], 0.6, color=canvas.RED)
    positions = [canvas.shorten(place, 28) for _, _, place in shown]
    axes.bar_label(bars, positions, padding=4)
    room = axes.get_position().width * canvas.WIDTH
    spare = max(map(canvas.text_width, positions)) + 0.1
    widest = shown[0][0] * room / (room - spare)
    axes.set(xlabel="Deliveries lost (% of those due)", xlim=(0, widest))
    axes.grid(False, axis="y")
    caption = "Each bar names the node where packets died, and the reason."
    if len(found) > len(shown):
        caption += f" These are the costliest {len(shown)} of {len(found)}."
    return canvas.finish(figure, "drops", caption, clocks.label)
