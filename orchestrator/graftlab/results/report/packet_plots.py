"""The plots that need each packet's record: the delay distribution, and a run over time."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from graftlab.results.clocks import time_label
from graftlab.results.report import canvas
from graftlab.results.report.columns import label_of
from graftlab.results.report.traces import Mark, Trace, quantiles_ms

_MARK_COLOURS = (canvas.GREEN, canvas.INK, "#cc79a7")  # none of the curves'


def distribution(
    histograms: Mapping[str, np.ndarray], clock: str, labels: Mapping[str, str]
) -> canvas.Plot:
    """Plots the cumulative distribution of delay, with a curve for each title."""
    figure = Figure((canvas.WIDTH, 2.5))
    axes = canvas.frame(figure, 0.6, 0.45, 6.2, 2.0)
    shares = np.concatenate(([0], np.linspace(0.001, 0.999, 300), [1]))
    entries: list[tuple[Artist, str]] = []
    for index, (title, histogram) in enumerate(histograms.items()):
        style = canvas.series_style(index)
        style["markevery"] = slice(15 + 23 * index % 90, -1, 90)  # apart, where curves coincide
        (curve,) = axes.plot(quantiles_ms(histogram, shares), 100 * shares, **style)
        entries.append((curve, title))
    if axes.dataLim.x1 > 10 * axes.dataLim.x0:
        canvas.logarithmic(axes)
    xlabel = label_of(labels, "delay_ms", "One-way delay", "ms")
    axes.set(xlabel=xlabel, ylabel="Packets within it (%)", ylim=(-2, 102))
    canvas.add_legend(figure, entries)
    caption = "The distribution of delay over all the packets received, in all of a row's runs."
    return canvas.finish(figure, "delay-distribution", caption, clock)


def timeline(
    trace: Trace, marks: Sequence[Mark], name: str, labels: Mapping[str, str]
) -> canvas.Plot:
    figure = Figure((canvas.WIDTH, 2.4))
    delay = canvas.frame(figure, 0.8, 1.3, 6.0, 1.05)
    loss = canvas.frame(figure, 0.8, 0.47, 6.0, 0.68)
    edges = trace.edges_s + trace.origin_s
    marks = [mark.later_by(trace.origin_s) for mark in marks]
    with np.errstate(invalid="ignore"):  # a slice without packets is a gap in the line
        mean_ms = trace.total_ms / trace.received
        lost_pct = 100 * (1 - trace.received / trace.due)

    entries: list[tuple[Artist, str]] = []
    if trace.received.any():
        band = delay.stairs(trace.most_ms, edges, baseline=trace.least_ms, fill=True)
        band.set(color=canvas.BLUE, alpha=0.2, linewidth=0)
        line = delay.stairs(mean_ms, edges, baseline=None, color=canvas.BLUE, linewidth=1.1)
        entries += [(line, "mean delay"), (band, "least to most")]
    lost = loss.stairs(lost_pct, edges, baseline=None, color=canvas.RED, linewidth=1.1, zorder=3)
    entries.append((lost, "loss"))

    tops = (np.nanmax(trace.most_ms, initial=0) or 1, max(np.nanmax(lost_pct), 1))
    words = label_of(labels, "delay_ms", "Delay", "ms"), label_of(labels, "loss_pct", "Loss", "%")
    for axes, label, top in zip((delay, loss), words, tops, strict=True):
        axes.set(
            ylabel=canvas.wrapped(label, 0.9), xlim=(0, edges[-1]), ylim=(-0.04 * top, 1.08 * top)
        )
        axes.yaxis.set_major_locator(MaxNLocator(3))
        axes.yaxis.set_label_coords(-0.07, 0.5)
        axes.yaxis.label.set_linespacing(1)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    delay.tick_params(labelbottom=False)
    loss.set_xlabel(label_of(labels, "time_s", "Time of sending", "s"))
    canvas.add_legend(figure, [*entries, *_draw_marks((delay, loss), marks)])
    when = f"during run {trace.run.number}, in slices of {1e3 * trace.edges_s[1]:.0f} ms"
    caption = f"Delay and loss at all receivers {when}."
    return canvas.finish(figure, name, caption, time_label([trace.run.clock]))


def _draw_marks(panels: Sequence[Axes], marks: Sequence[Mark]) -> list[tuple[Artist, str]]:
    """Draws the marks. Those with the same label share a style and an entry in the legend."""
    entries: list[tuple[Artist, str]] = []
    drawn: Artist
    for label in dict.fromkeys(mark.label for mark in marks if mark.until_s):
        spans = [(m.at_s, m.until_s - m.at_s) for m in marks if m.label == label and m.until_s]
        for axes in panels:
            drawn = axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform())
            drawn.set(color=canvas.AMBER, alpha=0.35, linewidth=0.7, zorder=0.8)
        entries.append((drawn, label))
    for index, label in enumerate(dict.fromkeys(mark.label for mark in marks if not mark.until_s)):
        times = [mark.at_s for mark in marks if mark.label == label]
        colour = _MARK_COLOURS[index % len(_MARK_COLOURS)]
        dashes = canvas.series_style(index + 1)[
            "linestyle"
        ]  # the first is solid, as the curves are
        for axes in panels:
            drawn = axes.vlines(times, 0, 1, transform=axes.get_xaxis_transform(), linewidth=0.9)
            drawn.set(color=colour, linestyle=[dashes])
        entries.append((drawn, label))
    return entries
