"""Plots the throughput, congestion window and round trip of a run's TCP flows over time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from graftlab.results.clocks import time_label
from graftlab.results.model import Run
from graftlab.results.report import canvas
from graftlab.results.report.columns import label_of
from graftlab.results.report.time_panels import time_panels

_MOST_FLOWS = 7
_PANELS = (
    ("throughput_mbps", "Throughput", "Mbit/s"),
    ("cwnd_bytes", "Window", "kB"),
    ("rtt_ms", "Round trip", "ms"),
)


def tcp(run: Run, name: str, labels: Mapping[str, str]) -> Iterator[canvas.Plot]:
    """Yields no plot if the run had no TCP flow."""
    logs = defaultdict(list)
    for table in (each for each in run.findings if each.sheet == "tcp"):
        for flow, *figures in table.rows:
            logs[str(flow)].append(figures[:4])
    if not logs:
        return
    curves = [(flow, (np.array(log, float) / (1, 1, 1e3, 1)).T) for flow, log in logs.items()]
    panels = [label_of(labels, *panel) for panel in _PANELS]
    figure = time_panels(
        curves[:_MOST_FLOWS], panels, run.duration_s, labels, style={"linewidth": 1}
    )
    which = "each TCP flow" if len(curves) <= _MOST_FLOWS else f"the first {_MOST_FLOWS} TCP flows"
    caption = (
        f"The throughput, congestion window and smoothed round trip of {which} during run "
        f"{run.number}."
    )
    yield canvas.finish(figure, name, caption, time_label([run.clock]))
