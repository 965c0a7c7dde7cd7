"""Writes report.html: chooses a result's plots, saves them, and adds the tables."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from graftlab.frozen import frozen
from graftlab.lab.file_names import file_name
from graftlab.registry import features
from graftlab.results.clocks import Clocks, clock_of
from graftlab.results.disturbances import evidence_of
from graftlab.results.files import replacing, write_text
from graftlab.results.html import render
from graftlab.results.link_load import with_loads
from graftlab.results.report import canvas, comparisons, packet_plots, queue_plots, tcp_plots
from graftlab.results.report.choice import choose, has_failure
from graftlab.results.report.drop_plots import drops
from graftlab.results.report.failure_maps import failure_maps
from graftlab.results.report.loads import spec_at
from graftlab.results.report.names import Names
from graftlab.results.report.readings import Readings
from graftlab.results.report.search_plots import search_plots
from graftlab.results.report.sweep_plots import sweeps
from graftlab.results.report.topology import TopologyMap
from graftlab.results.report.traces import Trace, read_traces
from graftlab.results.result import PACKETS, Row, StoredResult
from graftlab.results.tables import drop_table, notes, set_aside, tables

REPORT = "report.html"
_LONG_TEXT = re.compile(r'("[0-9 ]{200})[0-9 ]+"')  # the times of a trace
_HEADING_CELLS = 200
_MOST_ROWS = 12  # with plots of their own, unless all are asked for


@frozen
class _Detail:
    title: str
    description: str
    plots: list[canvas.Plot]  # its map is the first


def _feature_plots(result: StoredResult) -> Iterator[canvas.Plot]:
    tables = {table.sheet for run in result.runs for table in run.findings}
    for feature in features().values():
        if feature.plots and tables.intersection(feature.tables):
            yield from feature.plots(result)


def write_report(stored: StoredResult, *, every_row: bool = False) -> Path:
    result = replace(stored, runs=tuple(map(with_loads, stored.runs)))
    readings = Readings(result.at_answers(), is_grid=not result.answers)
    rows = readings.rows
    last_of_each_case = list({row.case: row for row in rows}.values())
    shown = rows if every_row else last_of_each_case[:_MOST_ROWS]
    failed = (
        [] if every_row else [*filter(has_failure, last_of_each_case[_MOST_ROWS:])][:_MOST_ROWS]
    )
    traces = read_traces(result, {run.number for row in shown for run in row.runs})
    with canvas.drawing():
        details = list(_details(readings, shown, failed, traces))
        overview = list(_overview(result, readings, details))
        delays = list(_distribution(readings.names, shown, traces))
        drop_plots = (
            [plot]
            if (plot := drops(result.at_answers(and_above=True).rows, readings.names))
            else []
        )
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
        rows=result.rows,
        clock=Clocks(result.rows).label,
        real_rows=sum(clock_of(row) == "real" for row in result.rows),
        set_aside=set_aside(result),
        font=font,
        misses=result.misses,
        tables=[each for each in made if each not in drop_tables],
        drop_tables=drop_tables,
        notes=notes(result) if result.runs else (),
        evidence=[evidence_of(run) for run in result.runs if run.disturbances],
        leading=[plot for plot in overview if plot.leads],
        overview=[plot for plot in overview if not plot.leads],
        delays=delays,
        details=details,
        drop_plots=drop_plots,
        gaps=[*_gaps(rows, shown, traces, lacking), *_caveats(stored, result, readings)],
        spec=_LONG_TEXT.sub(
            r'\1 ..."', json.dumps(result.manifest.spec, indent=1, ensure_ascii=False)
        ),
    )
    write_text(result.folder / REPORT, page)
    return result.folder / REPORT


def _overview(
    result: StoredResult, readings: Readings, details: Sequence[_Detail]
) -> Iterator[canvas.Plot]:
    """If nothing tells the cases apart, the first one's map moves up to open the page."""
    yield from search_plots(result)
    if not readings.rows:
        return
    yield from _feature_plots(readings.result)
    if not result.answers:
        choice = choose(readings)
        if not choice.is_telling:
            first = details[0].plots.pop(0)
            yield replace(first, caption=f"{details[0].title}: {first.caption}", leads=True)
        yield from comparisons.first_figures(readings, choice)
    yield from comparisons.outage(readings)
    yield from comparisons.costs(readings)
    yield from sweeps(readings)


def _distribution(
    names: Names, rows: Sequence[Row], traces: dict[int, Trace]
) -> Iterator[canvas.Plot]:
    found = []
    for row in rows:
        parts = [traces[run.number].histogram for run in row.runs if run.number in traces]
        if any(part.any() for part in parts):
            found.append((row, sum(parts[1:], parts[0])))
    if found:
        drawn = [row for row, _ in found]
        histograms = dict(zip(names.titles(drawn, 100), (each for _, each in found), strict=True))
        yield packet_plots.distribution(histograms, Clocks(drawn).label, names.labels)


def _details(
    readings: Readings, shown: Sequence[Row], failed: Sequence[Row], traces: dict[int, Trace]
) -> Iterator[_Detail]:
    """The further rows in `failed` get only their trees before and after the failure."""
    rows = [*shown, *failed]
    titles = readings.names.titles(rows, _HEADING_CELLS)
    manifest, labels = readings.result.manifest, readings.names.labels
    testbeds = [json.dumps(spec_at(manifest, row.point)["testbed"]) for row in rows]
    sharing = defaultdict(list)
    for testbed, row in zip(testbeds, rows, strict=True):
        sharing[testbed].append(row)
    maps = {testbed: TopologyMap(manifest, each) for testbed, each in sharing.items()}

    for index, (testbed, row) in enumerate(zip(testbeds, rows, strict=True)):
        name = file_name(row.case)
        if row.point:
            name += f"-{manifest.points.index(row.point) + 1}"
        calmest = min(row.runs, key=lambda run: len(run.disturbances))
        plots = list(failure_maps(maps[testbed], calmest, f"tree-{name}"))
        if index < len(shown):
            plots.insert(0, maps[testbed].draw(row, f"topology-{name}"))
            if traced := [traces[run.number] for run in row.runs if run.number in traces]:
                best = min(traced, key=lambda trace: len(trace.run.disturbances))
                plots.append(packet_plots.timeline(best, best.marks, f"timeline-{name}", labels))
            plots += tcp_plots.tcp(calmest, f"tcp-{name}", labels)
            plots += queue_plots.queues(calmest, f"queues-{name}", labels)
        case = spec_at(manifest, row.point)["cases"][row.case]
        yield _Detail(titles[index], case.get("description", ""), plots)


def _caveats(stored: StoredResult, result: StoredResult, readings: Readings) -> Iterator[str]:
    """Yields a sentence for each way in which the page departs from the spec or the files."""
    figure = stored.manifest.spec.get("figure", {})
    asked = [*figure.get("show", ()), *filter(None, [figure.get("against")])]
    lacking = [
        name for name in asked if name not in readings.names.keys and not readings.named(name)
    ]
    if (baseline := figure.get("baseline")) and all(row.case != baseline for row in stored.rows):
        lacking.append(f"the case {baseline}")
    if lacking:
        yield f"The first figure goes without {', '.join(lacking)}, which no row has."
    if stored.runs != result.runs:
        yield (
            "This folder's costs.csv counts 14 of Ethernet's 38 bytes in a link's load, as earlier "
            "releases did. This page counts them all, so its loads are a little higher."
        )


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
            f"{len(shown)} of the {len(rows)} rows have all their own plots. "
            "For all of them: graftlab report DIR --every-row"
        )
    if lacking:
        yield (
            f"The PDF plots show boxes for characters that no font here has ({lacking[:20]}). "
            "Install one, such as Debian's fonts-noto-cjk, delete matplotlib's font cache "
            "(~/.cache/matplotlib), and run graftlab report."
        )
