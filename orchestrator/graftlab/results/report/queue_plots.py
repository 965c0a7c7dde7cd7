"""Plots a run's busiest queues over time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from graftlab.results.clocks import time_label
from graftlab.results.model import Run
from graftlab.results.report import canvas
from graftlab.results.report.columns import label_of
from graftlab.results.report.time_panels import time_panels

_MOST_QUEUES = 5


def queues(run: Run, name: str, labels: Mapping[str, str]) -> Iterator[canvas.Plot]:
    """Yields no plot if none of the run's queues ever held two packets."""
    logs = defaultdict(list)
    for table in (each for each in run.findings if each.sheet == "queues"):
        for link, source, target, *figures in table.rows:
            logs[link, source, target].append(figures)
    curves = {place: np.array(log, float).T for place, log in logs.items()}
    if not curves:
        return
    busiest = sorted(curves, key=lambda place: -curves[place][1].sum())[:_MOST_QUEUES]
    named = [(f"{place[1]} → {place[2]}", curves[place]) for place in busiest]
    length = label_of(labels, "packets", "Queue", "packets")
    wait = label_of(labels, "sojourn_ms", "Wait", "ms")
    figure = time_panels(named, (length, wait), run.duration_s, labels, counts=[length])
    which = "the queues" if len(busiest) == len(curves) else f"the {len(busiest)} busiest queues"
    caption = f"The most packets in {which} during run {run.number}, and their mean wait."
    yield canvas.finish(figure, name, caption, time_label([run.clock]))
