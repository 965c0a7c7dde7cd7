"""Writes report.html: chooses a result's plots, saves them, and adds the tables."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from graftlab.lab.file_names import file_name
from graftlab.registry import features
from graftlab.results.clocks import Clocks, clock_of
from graftlab.results.files import replacing, write_text
from graftlab.results.html import render
from graftlab.results.report import canvas, packet_plots, queue_plots, row_plots, tcp_plots
from graftlab.results.report.loads import spec_at
from graftlab.results.report.sweep_plots import sweeps
from graftlab.results.report.topology import TopologyMap
from graftlab.results.report.traces import Trace, read_traces
from graftlab.results.result import PACKETS, Row, StoredResult
from graftlab.results.tables import drop_table, notes, set_aside, tables

REPORT = "report.html"
_LONG_TEXT = re.compile(r'("[0-9 ]{200})[0-9 ]+"')  # the times of a trace
_MOST_ROWS = 12  # with plots of their own, unless all are asked for


@dataclass(frozen=True)
class _Detail:
    row: Row
    description: str
    plots: tuple[canvas.Plot, ...]


def _feature_plots(result: StoredResult) -> Iterator[canvas.Plot]:
    tables = {table.sheet for run in result.runs for table in run.findings}
    for feature in features().values():
        if feature.plots and tables.intersection(feature.tables):
            yield from feature.plots(result)


def write_report(result: StoredResult, *, every_row: bool = False) -> Path:
    rows = result.rows
    last_of_each_case = list({row.case: row for row in rows}.values())
    shown = rows if every_row else last_of_each_case[:_MOST_ROWS]
    traces = read_traces(result, {run.number for row in shown for run in row.runs})
    with canvas.drawing():
        overview = [*_feature_plots(result), *sweeps(result)]
        if not overview and len(shown) > 1:
            overview.append(row_plots.summary(shown, result.manifest.published))
        overview.sort(key=lambda plot: not plot.leads)
        delays = list(_distribution(shown, traces))
        details = list(_details(result, shown, traces))
        drop_plots = [plot] if (plot := row_plots.drops(rows)) else []
        of_rows = [plot for each in details for plot in each.plots]
        plots = [*overview, *delays, *of_rows, *drop_plots]
        font = canvas.web_font(plots)
        lacking = canvas.missing_glyphs("".join(plot.svg for plot in plots))

    for plot in plots:
        write_text(result.folder / "plots" / f"{plot.name}.svg", plot.svg)
        with replacing(result.folder / "plots" / f"{plot.name}.pdf") as scratch:
            scratch.write_bytes(plot.pdf)
    made = tables(result)
    drop_tables = [table] if (table := drop_table(result)).lines else []
    page = render(
        "report.html",
        manifest=result.manifest,
        rows=rows,
        clock=Clocks(rows).label,
        real_rows=sum(clock_of(row) == "real" for row in rows),
        set_aside=set_aside(result),
        font=font,
        misses=result.misses,
        tables=[each for each in made if each not in drop_tables],
        drop_tables=drop_tables,
        notes=notes(result) if result.runs else (),
        overview=overview,
        delays=delays,
        details=details,
        drop_plots=drop_plots,
        gaps=list(_gaps(rows, shown, traces, lacking)),
        spec=_LONG_TEXT.sub(
            r'\1 ..."', json.dumps(result.manifest.spec, indent=1, ensure_ascii=False)
        ),
    )
    write_text(result.folder / REPORT, page)
    return result.folder / REPORT


def _distribution(rows: Sequence[Row], traces: dict[int, Trace]) -> Iterator[canvas.Plot]:
    found = []
    for row in rows:
        parts = [traces[run.number].histogram for run in row.runs if run.number in traces]
        if any(part.any() for part in parts):
            found.append((row, sum(parts[1:], parts[0])))
    if found:
        clocks = Clocks(row for row, _ in found)
        histograms = {clocks.marked(row.title, row): histogram for row, histogram in found}
        yield packet_plots.distribution(histograms, clocks.label)


def _details(
    result: StoredResult, rows: Sequence[Row], traces: dict[int, Trace]
) -> Iterator[_Detail]:
    manifest = result.manifest
    testbeds = [json.dumps(spec_at(manifest, row.point)["testbed"]) for row in rows]
    sharing = defaultdict(list)
    for testbed, row in zip(testbeds, rows, strict=True):
        sharing[testbed].append(row)
    maps = {testbed: TopologyMap(manifest, each) for testbed, each in sharing.items()}

    for testbed, row in zip(testbeds, rows, strict=True):
        name = file_name(row.case)
        if row.point:
            name += f"-{manifest.points.index(row.point) + 1}"
        plots = [maps[testbed].draw(row, f"topology-{name}")]
        if traced := [traces[run.number] for run in row.runs if run.number in traces]:
            best = min(traced, key=lambda trace: len(trace.run.disturbances))
            plots.append(packet_plots.timeline(best, best.marks, f"timeline-{name}"))
        calmest = min(row.runs, key=lambda run: len(run.disturbances))
        plots += tcp_plots.tcp(calmest, f"tcp-{name}")
        plots += queue_plots.queues(calmest, f"queues-{name}")
        case = spec_at(manifest, row.point)["cases"][row.case]
        yield _Detail(row, case.get("description", ""), tuple(plots))


def _gaps(
    rows: Sequence[Row], shown: Sequence[Row], traces: dict[int, Trace], lacking: str
) -> Iterator[str]:
    """Yields a sentence for each thing that the page lacks, with the reason."""
    if bare := [row for row in shown if not any(run.number in traces for run in row.runs)]:
        which = "this folder" if len(bare) == len(shown) else ", ".join(row.title for row in bare)
        yield (
            f"The delay distribution and the plots of delay and loss over time are missing for "
            f"{which}. They need a record of each packet, which only the probe keeps, in {PACKETS}."
        )
    if len(shown) < len(rows):
        yield (
            f"{len(shown)} of the {len(rows)} rows have plots of their own. "
            "For all of them: graftlab report DIR --every-row"
        )
    if lacking:
        yield (
            f"The PDF plots show boxes for characters that no font here has ({lacking[:20]}). "
            "Install one, such as Debian's fonts-noto-cjk, delete matplotlib's font cache "
            "(~/.cache/matplotlib), and run graftlab report."
        )
