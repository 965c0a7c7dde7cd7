"""Gathers a run's numbers from all its tables: the case's own, and those of each of its parts."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from graftlab.results import events
from graftlab.results.link_load import load_columns
from graftlab.results.metrics import metric_names, series_of
from graftlab.results.model import Figures, Manifest, Run
from graftlab.results.report.columns import EVENT_OUTAGE, METRIC, PSNR
from graftlab.results.report.loads import loads_of
from graftlab.results.result import Row

MOST_PARTS = 5  # flows or receivers, in a case that plots may take apart
_WORST = ("delay_p50_ms", "delay_p99_ms", "delay_max_ms", "jitter_ms", "outage_ms")
_MEMBERSHIP = ("join", "leave")


class Part(NamedTuple):
    kind: str  # flow, receiver, class, program or event
    name: str


WHOLE = Part("", "")
Cells = dict[Part, dict[str, float]]  # by column; see `Column.infinite` for what inf means


def rows_of(run: Run, sheet: str) -> list[dict[str, Any]]:
    tables = (each for each in run.findings if each.sheet == sheet)
    return [dict(zip(each.columns, row, strict=True)) for each in tables for row in each.rows]


def has_table(row: Row, sheet: str) -> bool:
    return any(table.sheet == sheet for run in row.runs for table in run.findings)


def cells_of(manifest: Manifest, run: Run) -> Cells:
    cells: Cells = defaultdict(dict)
    found = (_tables(run), _links(manifest, run), _streams(run), _events(run), _metrics(run))
    for part, values in (each for source in found for each in source):
        cells[part] |= {
            column: float(value)
            for column, value in values.items()
            if isinstance(value, int | float) and not math.isnan(value)
        }
    return dict(cells)


_Found = Iterator[tuple[Part, Mapping[str, Any]]]


def _tables(run: Run) -> _Found:
    for table in run.findings:
        if table.title and len(table.rows) == 1 and table.sheet not in (events.TABLE, "classes"):
            yield WHOLE, dict(zip(table.columns, table.rows[0], strict=True))
    yield WHOLE, _own(run.figures)
    for row in rows_of(run, "shares"):
        yield Part("flow", row["flow"]), {"share_pct": row["share_pct"]}
    worst: dict[str, float] = defaultdict(float)  # of the links that a class crossed
    for row in rows_of(run, "classes"):
        name = f"class {row['class']}"
        worst[name] = max(worst[name], row["dropped_pct"] or 0)
    yield from ((Part("class", name), {"dropped_pct": pct}) for name, pct in worst.items())
    yield WHOLE, {"dropped_pct": max(worst.values(), default=None)}


def _links(manifest: Manifest, run: Run) -> _Found:
    if loads := list(loads_of(manifest, [run])):
        shares = [load.percent for load in loads if load.percent is not None]
        yield WHOLE, load_columns(run) | {"busiest_pct": max(shares, default=None)}


def _streams(run: Run) -> _Found:
    flows = defaultdict(list)
    for each in run.receivers:
        flows[each.flow].append(each.figures)
    if 1 < len(flows) <= MOST_PARTS:
        yield from ((Part("flow", name), _pooled(figures)) for name, figures in flows.items())
    receivers = {each.receiver: each.figures for each in run.receivers}
    if 1 < len(receivers) == len(run.receivers) <= MOST_PARTS:
        yield from ((Part("receiver", name), _own(each)) for name, each in receivers.items())


def _own(figures: Figures) -> dict[str, Any]:
    is_perfect = figures.frames and figures.psnr_db is None and not figures.frames_damaged_pct
    return vars(figures) | ({PSNR: math.inf} if is_perfect else {})


def _pooled(receivers: Sequence[Figures]) -> dict[str, Any]:
    """Percentiles and PSNR cannot be pooled, so they are those of the worst receiver."""

    own = list(map(_own, receivers))

    def known(column: str) -> list[Any]:
        return [each[column] for each in own if each[column] is not None]

    cells = {column: max(known(column), default=None) for column in _WORST}
    cells |= {c: sum(known(c)) for c in ("throughput_mbps", "duplicates", "reordered") if known(c)}
    cells |= {column: min(known(column), default=None) for column in ("delay_min_ms", PSNR)}
    if seen := [(each.frames_damaged_pct or 0, each.frames) for each in receivers if each.frames]:
        cells["frames_damaged_pct"] = fmean([pct for pct, _ in seen], [n for _, n in seen])
    if due := sum(known("expected")):
        cells["loss_pct"] = 100 * (1 - sum(known("received")) / due)
    if timed := [
        (e.delay_mean_ms, e.received) for e in receivers if e.delay_mean_ms and e.received
    ]:
        cells["delay_mean_ms"] = fmean([ms for ms, _ in timed], [count for _, count in timed])
    return cells


def _events(run: Run) -> _Found:
    rows, slowest = rows_of(run, events.TABLE), defaultdict[str, float](float)
    for row in (row for row in rows if "planned_s" in row):
        part = Part("event", f"{row['event']} {row['target']} at {row['planned_s']:g} s")
        if row["event"] not in _MEMBERSHIP:
            column, ms = EVENT_OUTAGE, row["outage_ms"]
        else:
            column, ms = f"{row['event']}_latency_ms", row["latency_ms"]
        if row["resolution_ms"] is not None:  # or no flow of the probe's was there to time it
            ms = math.inf if ms is None else ms
            slowest[column] = max(slowest[column], ms)
            yield part, {column: ms}
    yield WHOLE, slowest
    moving = {row.get("target") for row in rows if row["event"] in _MEMBERSHIP}
    counted = (each for each in run.receivers if not each.background)
    staying = [each.figures for each in counted if moving.isdisjoint((each.sender, each.receiver))]
    yield WHOLE, {"steady_loss_pct": _pooled(staying).get("loss_pct")}


def _metrics(run: Run) -> _Found:
    """A metric that several programs printed has no one value for the case."""
    for name in metric_names([run]):
        sources = list(series_of([run], name))
        for source, pooled in sources:
            part = Part("program", f"{source.flow}, {source.program}") if sources[1:] else WHOLE
            yield part, {METRIC + name: pooled.mean}
        for source, pooled in sources:
            yield Part("flow", source.flow), {METRIC + name: pooled.mean}
