"""The trend page, which plots each row's figures over past nightly runs."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from operator import attrgetter

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from graftlab.results.clocks import time_label
from graftlab.results.html import render
from graftlab.results.night import Night, TrendPoint, overview
from graftlab.results.report import canvas
from graftlab.results.report.scales import with_zero
from graftlab.results.text_table import Line, TextTable

NIGHTS_SHOWN = 90
_NIGHTS_LISTED, _MOST_CURVES, _MOST_TICKS, _MOST_METRICS = 14, 12, 3, 12
_PANELS = {
    "loss_pct": "Loss (%)",
    "delay_mean_ms": "Mean delay (ms)",
    "throughput_mbps": "Throughput (Mbit/s)",
}


def trend_page(nights: Sequence[Night]) -> str:
    """Renders the page. `nights` must be in order of time, and not empty."""
    names = list(dict.fromkeys(each.name for night in reversed(nights) for each in night.outcomes))
    with canvas.drawing():
        plots = {name: list(_plot(name, nights)) for name in names}
        font = canvas.web_font(plot for each in plots.values() for plot in each)
    return render(
        "trend.html",
        font=font,
        nights=nights,
        latest=overview(nights[-1]),
        details=[f"{each.name}: {line}" for each in nights[-1].outcomes for line in each.details()],
        history=_history(names, nights),
        plots=plots,
    )


def _history(names: Sequence[str], nights: Sequence[Night]) -> TextTable:
    lines = []
    for night in reversed(nights[-_NIGHTS_LISTED:]):
        states = {
            each.name: f"{each.state} ({each.clock})" if each.clock else each.state
            for each in night.outcomes
        }
        cells = (night.started[:16].replace("T", " "), *(states.get(name, "") for name in names))
        lines.append(Line(cells, "flagged" if night.status else "plain"))
    return TextTable("Recent nights", ("UTC", *names), (False,) * (len(names) + 1), tuple(lines))


def _plot(name: str, nights: Sequence[Night]) -> Iterator[canvas.Plot]:
    rows: dict[tuple[str, str], dict[int, TrendPoint]] = defaultdict(dict)
    for at, night in reversed(list(enumerate(nights))):  # today's rows first
        for outcome in night.outcomes:
            for reading in outcome.readings if outcome.name == name else ():
                rows[reading.row, reading.clock][at] = reading
    points = [each for readings in rows.values() for each in readings.values()]
    if any(each.throughput_mbps is not None for each in points):
        ours = {label: attrgetter(column) for column, label in _PANELS.items()}
        yield _figure(f"trend-{name}", nights, rows, ours)
    names = list(dict.fromkeys(metric for each in points for metric in each.metrics))
    for first in range(0, min(len(names), _MOST_METRICS), len(_PANELS)):
        panels = {each: partial(_metric, each) for each in names[first : first + len(_PANELS)]}
        yield _figure(f"trend-{name}-metrics-{first + 1}", nights, rows, panels)


def _metric(name: str, point: TrendPoint) -> float | None:
    return point.metrics.get(name)


def _figure(
    name: str,
    nights: Sequence[Night],
    rows: Mapping[tuple[str, str], Mapping[int, TrendPoint]],
    panels: Mapping[str, Callable[[TrendPoint], float | None]],
) -> canvas.Plot:
    # Each clock has its own curve, so that a change of clock does not look like a trend.
    shown = list(rows.items())[:_MOST_CURVES]
    clocks = {clock for (_, clock), _ in shown}
    figure = Figure((canvas.WIDTH, 2.1))
    entries: dict[str, Artist] = {}
    ticks = sorted(set(np.linspace(0, len(nights) - 1, _MOST_TICKS).round().astype(int)))
    for place, (label, read) in enumerate(panels.items()):
        axes = canvas.frame(figure, 0.55 + 2.3 * place, 0.3, 1.68, 1.75)
        for index, ((row, clock), readings) in enumerate(shown):
            title = f"{row} [{clock}]" if len(clocks) > 1 else row
            style = canvas.series_style(index)
            points = {at: read(reading) for at, reading in readings.items()}
            values = np.array([*points.values()], float)
            (entries[title],) = axes.plot(list(points), values, **style)
            doubted = [at for at, reading in readings.items() if reading.fidelity != "ok"]
            style.update(linestyle="", markerfacecolor="white")
            axes.plot(doubted, np.array([points[at] for at in doubted], float), **style)
        limits = with_zero(*axes.dataLim.intervaly)
        axes.set(ylabel=canvas.shorten(label, 30), xlim=(-0.5, len(nights) - 0.5), ylim=limits)
        axes.set_xticks(ticks, [nights[at].started[5:10] for at in ticks])
        axes.locator_params(axis="y", nbins=5)
    canvas.add_legend(figure, [(artist, title) for title, artist in entries.items()])
    caption = "A point for each night."
    if any(each.fidelity != "ok" for _, readings in shown for each in readings.values()):
        caption += " A hollow one was disturbed by the host."
    if len(rows) > _MOST_CURVES:
        caption += f" The first {_MOST_CURVES} of {len(rows)} rows."
    return canvas.finish(figure, name, caption, time_label(clocks))
