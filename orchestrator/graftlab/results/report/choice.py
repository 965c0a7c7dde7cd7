"""Chooses what the first figure shows: what the cases expect, and what they differ in."""

import math
from collections.abc import Iterator, Sequence

from graftlab.frozen import frozen
from graftlab.results.clocks import clock_of
from graftlab.results.crossings import FAILURES
from graftlab.results.report.cells import WHOLE, has_table, rows_of
from graftlab.results.report.columns import EVENT_OUTAGE, METRIC, PSNR, Column, has_unit
from graftlab.results.report.readings import Reading, Readings
from graftlab.results.result import Row
from graftlab.spec.model.figure import FIGURE_COLUMNS, MOST_SHOWN

_FEWEST = 3  # columns; general ones fill the figure up to this many
_MOST_LINES = 24  # of cases and their parts
_LEAST_SHARE = 0.05  # of the greatest value; a smaller spread is no difference
_LEAST_PCT, _LEAST_REAL_MS = 0.01, 0.1  # nor is one smaller than these
_ROUTINE = ("loss_pct", "duplicates")  # most specs expect none, and a panel of zeros says little
_VIDEO = ("frames_damaged_pct", PSNR)
MAIN_COSTS = (
    *("load_mbps", "label_entries", "steady_bytes_per_min", "upgraded_routers"),
    *("delay_mean_ms", "header_bytes", "busiest_mbps"),
)
_OF_FEATURES = ("data_hops_per_packet", "control_hops_per_move")


@frozen
class Choice:
    columns: tuple[Column, ...]
    kind: str  # of the parts into which each case is taken, if it is
    zeros: tuple[Column, ...]  # expected, but left out as every row has none
    is_telling: bool  # False if the figure has nothing to tell the cases apart by


def choose(readings: Readings) -> Choice:
    """Expected columns come first, then those of tables that the spec asked for, then the rest."""
    kind, figure = _kind_of_parts(readings), readings.result.manifest.spec.get("figure", {})

    def present(names: Sequence[str]) -> list[Column]:
        return [readings.column(name) for name in names if name in readings.present]

    expected = present(readings.expected())
    zeros = [c for c in expected if c.name in _ROUTINE and not _any(readings.across(c, kind))]
    differing = [column for column in expected if differs(readings, column, kind)]
    asked = [c for c in present([*_asked_for(readings)]) if is_telling(readings, c, kind)]
    general = [c for c in present([*_general(readings, kind)]) if differs(readings, c, kind)]

    columns = [column for column in asked if column.name in _VIDEO and column not in differing]
    columns += differing
    _fill(columns, asked, MOST_SHOWN)
    columns += [column for column in expected if column not in (*columns, *zeros)]
    _fill(columns, general, _FEWEST)
    telling = bool(differing or asked or general)
    if not telling:
        _fill(columns, present(["loss_pct", "delay_mean_ms", "throughput_mbps"]), _FEWEST)
    if _has_failures_and_joins(readings) and not kind:
        columns = [readings.column(EVENT_OUTAGE) if c.name == "outage_ms" else c for c in columns]
    if named := [found for name in figure.get("show", ()) if (found := readings.named(name))]:
        columns, telling = named, True
    left_out = tuple(column for column in zeros if column not in columns)
    if figure.get("baseline") in {row.case for row in readings.rows}:
        columns = [readings.saved(column, figure["baseline"]) for column in columns]
    return Choice(tuple(columns[:MOST_SHOWN]), kind, left_out, telling)


def differs(readings: Readings, column: Column, kind: str = "") -> bool:
    found = readings.across(column, kind)
    means = [each.mean for each in found]
    if not means or math.inf in means:
        return len(set(means)) > 1 or (bool(means) and column.name != PSNR)
    least = [_LEAST_SHARE * max(map(abs, means)), min(each.interval or 0 for each in found)]
    if column.name in FIGURE_COLUMNS and column.unit == "%":
        least.append(_LEAST_PCT)
    if column.name.startswith("delay") and any(clock_of(row) == "real" for row in readings.rows):
        least.append(_LEAST_REAL_MS)
    return max(means) - min(means) > max(least)


def is_telling(readings: Readings, column: Column, kind: str = "") -> bool:
    """Whether it differs, or only one row has it, so that there is nothing to differ from."""
    found = readings.across(column, kind)
    return differs(readings, column, kind) or (len(found) == 1 and _any(found))


def has_failure(row: Row) -> bool:
    return any(each["event"] in FAILURES for run in row.runs for each in rows_of(run, "events"))


def _has_failures_and_joins(readings: Readings) -> bool:
    """Then the longest outage may be the wait after a join, which has a panel of its own."""
    is_timed = {EVENT_OUTAGE, "join_latency_ms"} <= set(readings.present)
    return is_timed and all(map(has_failure, readings.rows))


def _any(found: Sequence[Reading]) -> bool:
    return any(each.mean for each in found)


def _fill(columns: list[Column], more: Sequence[Column], most: int) -> None:
    """Adds more until there are `most`, but no second kind of delay or of busiest link."""

    def family(column: Column) -> str:
        first = column.name.partition("_")[0]
        return first if first in ("delay", "busiest") else column.name

    for column in more:
        if len(columns) < most and family(column) not in map(family, columns):
            columns.append(column)


def _asked_for(readings: Readings) -> Iterator[str]:
    runs = [run for row in readings.rows for run in row.runs]
    yield from _VIDEO
    yield from (name for name in readings.present if name.startswith(METRIC))
    yield from ("share_pct", "jain_index", *_OF_FEATURES)
    is_lossy = any(drop.reason == "loss" for run in runs for drop in run.drops)
    if is_lossy or any(map(has_failure, readings.rows)):
        yield "outage_ms"
    yield "join_latency_ms"
    if any(has_table(row, "costs") for row in readings.rows):
        yield from MAIN_COSTS
    yield "leave_latency_ms"


def _general(readings: Readings, kind: str) -> Iterator[str]:
    yield from ("loss_pct", "delay_mean_ms")
    if any(run.iperf3 for row in readings.rows for run in row.runs):
        yield "throughput_mbps"  # the probe's says no more than its loss
    if kind == "class":
        yield "dropped_pct"
    yield from (busiest(readings).name, "duplicates", "reordered")
    known = (*FIGURE_COLUMNS, *vars(readings.rows[0].figures), "delay_ms", EVENT_OUTAGE)
    yield from (name for name in readings.present if has_unit(name) and name not in known)


def busiest(readings: Readings) -> Column:
    """The busiest link's load as a share of its rate, if every row used a link that has one."""
    share = readings.column("busiest_pct")
    is_rated = all(readings.get(share, row) for row in readings.rows)
    return share if is_rated else readings.column("busiest_mbps")


def _kind_of_parts(readings: Readings) -> str:
    """Finds the parts that fare so differently that a case's own figures would hide it."""
    rows = readings.rows

    def fare_differently(row: Row, kind: str, name: str, least: float) -> bool:
        found = (readings.get(readings.column(name), row, p) for p in readings.parts(row, kind))
        means = [each.mean for each in found if each]
        return bool(means) and max(means) - min(means) > max(least, 0.2 * max(means))

    def has_own_terms(row: Row) -> bool:
        flows = readings.parts(row, "flow")
        columns = map(readings.column, (*readings.expected(), "share_pct"))
        found = [(c.name, readings.get(c, row, flow)) for c in columns for flow in flows]
        return len(flows) > 1 and (
            any(each and (each.is_bounded or name == "share_pct") for name, each in found)
            or any(each.background for each in row.runs[0].receivers)
            or fare_differently(row, "flow", "loss_pct", 1)
        )

    def fits(kind: str) -> bool:
        lines = sum(len({WHOLE, *readings.parts(row, kind)}) for row in rows)
        return len(rows) < lines <= _MOST_LINES

    if any(readings.parts(row, "program") for row in rows):
        return "program"
    if fits("flow") and any(map(has_own_terms, rows)):
        return "flow"
    if fits("class") and any(fare_differently(row, "class", "dropped_pct", 1) for row in rows):
        return "class"
    if fits("receiver") and all(fare_differently(row, "receiver", "loss_pct", 1) for row in rows):
        return "receiver"
    return ""
