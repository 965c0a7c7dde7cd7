"""Plots where packets were dropped, and why."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from graftlab.results.clocks import Clocks
from graftlab.results.csv_files import drop_totals
from graftlab.results.report import canvas
from graftlab.results.report.names import Names
from graftlab.results.result import Row, deliveries_due

_LINE = 0.26  # inches
_MOST_BARS = 15


def drops(rows: Sequence[Row], names: Names) -> canvas.Plot | None:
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
    labels = names.titles([row for _, row, _ in shown], 44)
    left, height = max(map(canvas.text_width, labels)) + 0.25, _LINE * len(labels) + 0.1
    figure = Figure((canvas.WIDTH, height + 0.5))
    axes = canvas.frame(figure, left, 0.45, canvas.WIDTH - left - 0.3, height)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0, labelcolor=canvas.INK)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    bars = axes.barh(range(len(shown)), [each[0] for each in shown], 0.6, color=canvas.RED)
    for bar, (_, row, _) in zip(bars, shown, strict=True):
        if row.fidelity != "ok":
            bar.set(facecolor="white", edgecolor=canvas.RED)
    positions = canvas.shorten_all([place for _, _, place in shown], 28)
    axes.bar_label(bars, positions, padding=4)
    room = axes.get_position().width * canvas.WIDTH
    spare = max(map(canvas.text_width, positions)) + 0.1
    widest = shown[0][0] * room / (room - spare)
    axes.set(xlabel="Deliveries lost (% of those due)", xlim=(0, widest))
    axes.grid(False, axis="y")
    caption = "Each bar names the node where packets died, and the reason."
    if any(row.fidelity != "ok" for _, row, _ in shown):
        caption += " A hollow bar's row was disturbed by the host."
    if len(found) > len(shown):
        caption += f" These are the costliest {len(shown)} of {len(found)}."
    return canvas.finish(figure, "drops", caption, clocks.label)
