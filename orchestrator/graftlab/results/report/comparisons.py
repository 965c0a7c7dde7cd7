"""The figures that set the cases side by side: the first one, the costs, and the events."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from graftlab.results.clocks import Clocks
from graftlab.results.report import canvas, curve_panels, dot_panels, scales
from graftlab.results.report.cells import has_table
from graftlab.results.report.choice import MAIN_COSTS, Choice, choose, differs, is_telling
from graftlab.results.report.columns import EVENT_OUTAGE, METRIC, Column, column_of
from graftlab.results.report.heat_maps import heat_map
from graftlab.results.report.readings import Readings

_MOST_LINES, _MOST_HEAT_MAPS = 40, 2
_FEW_ROWS, _IN_A_GROUP = 11, 5  # more rows than these leave room for one band of panels only
_MOST_FACETED = 5  # columns, where each takes a band of panels
_COSTS = (
    *("load_mbps", "busiest_mbps", "delay_mean_ms", "header_bytes"),
    *("label_entries", "core_label_entries", "lsps", "upgraded_routers"),
    *("setup_messages", "setup_bytes", "steady_messages_per_min", "steady_bytes_per_min"),
)
_EVENTS = {
    EVENT_OUTAGE: "Outage",
    "join_latency_ms": "Join latency",
    "leave_latency_ms": "Leave latency",
}


def first_figures(readings: Readings, choice: Choice) -> Iterator[canvas.Plot]:
    """Yields `summary` and a sweep's heat maps. A heat map leads if curves would be too many."""
    is_grid = len(readings.names.axes) == 2
    has_summary = bool(choice.columns) and not _needs_heat_map(readings)
    if bands := _two_bands(readings):
        figure, key = dot_panels.dot_panels(bands)
        caption = (
            "The cases fall into two groups, by what they measure, and each has its own panels."
        )
        clock = Clocks(readings.rows).label
        yield canvas.finish(figure, "summary", caption + key.finish(figure), clock, leads=True)
    elif has_summary:
        columns = choice.columns
        if "show" not in readings.result.manifest.spec.get("figure", {}):
            columns = columns[: _most_panels(readings, choice.kind)]
        caption = "What the cases expect, and what they differ in."
        if not choice.is_telling:
            caption = "The cases differ little." if readings.rows[1:] else "The case at a glance."
        elif "show" in readings.result.manifest.spec.get("figure", {}):
            caption = "What the experiment asks for."
        if choice.zeros:
            zeros = " and ".join(column.words.lower() for column in choice.zeros)
            caption += f" Zero in every row: {zeros}."
        yield replace(_panels(readings, columns, choice.kind, "summary", caption), leads=True)
    for index, column in enumerate(choice.columns[:_MOST_HEAT_MAPS] if is_grid else ()):
        if plot := heat_map(readings, column, leads=not (has_summary or index)):
            yield plot


def costs(readings: Readings) -> Iterator[canvas.Plot]:
    readings = readings.only(row for row in readings.rows if has_table(row, "costs"))
    if not readings.rows:
        return
    columns = [readings.column(name) for name in _COSTS if name in readings.present]
    varying = [column for column in columns if differs(readings, column)]
    caption = "What each case cost the network."
    if varying and (same := [column for column in columns if column not in varying]):
        means = (readings.across(column)[0].mean for column in same)
        told = (f"{c.words}, {scales.number(m)} {c.unit}" for c, m in zip(same, means, strict=True))
        caption += f" About the same in every row: {'; '.join(map(str.strip, told))}."
    shown = varying or columns
    if curve_panels.layout_of(readings).facet and shown[_MOST_FACETED:]:
        main = (column for name in MAIN_COSTS for column in shown if column.name == name)
        shown = [*main][:_MOST_FACETED]
        caption += " costs.csv has further columns."
    yield _panels(readings, shown, "", "costs", caption, plain=True)


def outage(readings: Readings) -> Iterator[canvas.Plot]:
    """Shows each event if there is room, and otherwise only the worst of each row."""
    readings = readings.only(row for row in readings.rows if has_table(row, "events"))
    events = [(row, part) for row in readings.rows for part in readings.parts(row, "event")]
    labels = readings.names.labels
    named = (column_of(name, labels, words) for name, words in _EVENTS.items())
    columns = [column for column in named if column.name in readings.present]
    if not columns:
        return
    caption = "How long receivers went without packets, and how long joins and leaves took."
    timed = Counter(
        (id(row), c.name) for row, part in events for c in columns if readings.get(c, row, part)
    )
    has_room = len(events) + len(readings.rows) <= _MOST_LINES and not _has_curves(readings)
    are_several = max(timed.values()) > 1
    if are_several:
        caption += (
            " A case's own line has its worst." if has_room else " Each point is its row's worst."
        )
    kind = "event" if has_room and (are_several or len(events) == len(readings.rows)) else ""
    yield _panels(readings, columns, kind, "outage", caption, plain=True)


def _two_bands(readings: Readings) -> list[dot_panels.Band]:
    """Splits many cases into those with costs and those with events, if they divide in two so."""
    figure = readings.result.manifest.spec.get("figure", {})
    groups = defaultdict(list)
    for row in readings.rows:
        groups[has_table(row, "costs"), has_table(row, "events")].append(row)
    if len(groups) != 2 or len(readings.rows) <= _FEW_ROWS or readings.names.axes:
        return []
    bands = []
    for own in map(readings.only, groups.values()):
        columns = [c for c in choose(own).columns if is_telling(own, c) and not c.baseline]
        lines = dot_panels.lines_of(own, own.rows, "")
        bands.append(dot_panels.Band(own, columns[:_IN_A_GROUP], lines))
    shown = {column.name.removeprefix(METRIC) for band in bands for column in band.columns}
    is_as_asked = "against" not in figure and shown >= set(figure.get("show", ()))
    return bands if is_as_asked and all(band.columns for band in bands) else []


def _needs_heat_map(readings: Readings) -> bool:
    layout = curve_panels.layout_of(readings)
    return len(readings.names.axes) == 2 and not (layout.facet or layout.against)


def _has_curves(readings: Readings) -> bool:
    """A sweep of names, such as deliveries, is clearer as lines while there are few."""
    if (key := curve_panels.layout_of(readings).key) is None:
        return False
    is_long = len(dot_panels.lines_of(readings, readings.rows, "")) > _MOST_LINES // 2
    return is_long or curve_panels.scale_of(readings, key).numeric or len(readings.names.axes) > 1


def _most_panels(readings: Readings, kind: str) -> int:
    layout = curve_panels.layout_of(readings)
    if layout.against or _has_curves(readings):
        return curve_panels.most_panels(layout)
    return dot_panels.most_panels(dot_panels.lines_of(readings, readings.rows, kind))


def _panels(
    readings: Readings,
    columns: Sequence[Column],
    kind: str,
    name: str,
    caption: str,
    *,
    plain: bool = False,
) -> canvas.Plot:
    """Draws curves for a sweep, and otherwise lines. A `plain` figure keeps to the swept keys."""
    layout, rows = curve_panels.layout_of(readings), readings.rows
    if plain:
        layout = replace(layout, against=None)
    if layout.against or _has_curves(readings):
        figure, key, left_out = curve_panels.curve_panels(readings, columns, layout, kind)
    else:
        rows = rows[:_MOST_LINES]
        lines = dot_panels.lines_of(readings, rows, kind)
        figure, key = dot_panels.dot_panels(dot_panels.bands_of(readings, columns, lines))
        left_out = f" The first {len(rows)} rows." if readings.rows[len(rows) :] else ""
    streams = [[each.flow for each in row.runs[0].receivers] for row in rows]
    is_pooled = kind == "flow" and any(len(set(each)) < len(each) for each in streams)
    if is_pooled and any(each.name in ("delay_p50_ms", "delay_p99_ms") for each in columns):
        caption += " A flow's percentile is that of its worst receiver."
    caption += key.finish(figure) + left_out
    return canvas.finish(figure, name, caption, Clocks(rows).label)
