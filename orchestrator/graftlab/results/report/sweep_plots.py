"""Plots the main figures of a sweep against each swept key, each one column of a paper wide."""

from collections.abc import Iterator
from dataclasses import replace

from graftlab.lab.file_names import file_name
from graftlab.results.clocks import Clocks
from graftlab.results.metrics import metric_names
from graftlab.results.report import canvas
from graftlab.results.report.choice import busiest
from graftlab.results.report.columns import METRIC, Column
from graftlab.results.report.curve_panels import Layout, curve_panels
from graftlab.results.report.readings import Readings

_MOST_METRICS = 12


def sweeps(readings: Readings) -> Iterator[canvas.Plot]:
    varied, clock = readings.names.axes, Clocks(readings.rows).label
    for key in varied:
        for stem, column in _columns(readings):
            if column.name in readings.present:
                kind = "program" if column.name.startswith(METRIC) else ""
                drawn = curve_panels(readings, [column], Layout(key), kind, canvas.HALF)
                figure, legend, left_out = drawn
                caption = f"Against {key}.{legend.finish(figure)}{left_out}"
                name = file_name(f"sweep-{stem}" + (f"-{key}" if varied[1:] else ""))
                yield canvas.finish(figure, name, caption, clock)


def _columns(readings: Readings) -> Iterator[tuple[str, Column]]:
    for name in metric_names(run for row in readings.rows for run in row.runs)[:_MOST_METRICS]:
        yield f"metric-{name}", readings.column(METRIC + name)
    yield "loss", readings.column("loss_pct")
    yield "delay", readings.column("delay_mean_ms")
    throughput = readings.column("throughput_mbps")
    words = readings.result.manifest.labels.get(throughput.name, "Throughput, all receivers")
    yield "throughput", replace(throughput, words=words)
    yield "link-load", busiest(readings)
