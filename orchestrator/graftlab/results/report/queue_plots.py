"""Plots a run's busiest queues over time."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from graftlab.results.clocks import time_label
from graftlab.results.model import Run
from graftlab.results.report import canvas

_MOST_QUEUES = 5


def queues(run: Run, name: str) -> Iterator[canvas.Plot]:
    """Yields no plot if none of the run's queues ever held two packets."""
    logs = defaultdict(list)
    for table in (each for each in run.findings if each.sheet == "queues"):
        for link, source, target, *figures in table.rows:
            logs[link, source, target].append(figures)
    curves = {place: np.array(log, float).T for place, log in logs.items()}
    if not curves:
        return
    busiest = sorted(curves, key=lambda place: -curves[place][1].sum())[:_MOST_QUEUES]
    figure = Figure((canvas.WIDTH, 2.4))
    length = canvas.frame(figure, 0.7, 1.45, 6.1, 0.85)
    wait = canvas.frame(figure, 0.7, 0.47, 6.1, 0.85)
    entries: list[tuple[Artist, str]] = []
    for index, place in enumerate(busiest):
        time_s, packets, sojourn_ms = curves[place]
        style = canvas.series_style(index)
        style.update(marker="", drawstyle="steps-post")
        (line,) = length.plot(time_s, packets, **style)
        wait.plot(time_s, sojourn_ms, **style)
        entries.append((line, f"{place[1]} → {place[2]}"))
    end_s = max(run.duration_s, length.dataLim.x1)
    for axes, label in ((length, "Queue (packets)"), (wait, "Wait (ms)")):
        top = axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1
        axes.set(ylabel=label, xlim=(0, end_s), ylim=(-0.04 * top, 1.08 * top))
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=axes is length))
        axes.yaxis.set_label_coords(-0.075, 0.5)
    length.tick_params(labelbottom=False)
    wait.set_xlabel("Time (s)")
    canvas.add_legend(figure, entries)
    which = "the queues" if len(busiest) == len(curves) else f"the {len(busiest)} busiest queues"
    caption = f"The most packets in {which} during run {run.number}, and their mean wait."
    yield canvas.finish(figure, name, caption, time_label([run.clock]))
