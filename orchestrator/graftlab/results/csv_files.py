"""The CSV files of a result folder."""

import csv
import io
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import compress

from graftlab.frozen import frozen
from graftlab.results.clocks import clock_names, clock_of
from graftlab.results.metrics import pooled_metrics
from graftlab.results.model import Figures, Run
from graftlab.results.result import Row, StoredResult
from graftlab.results.search import Answer
from graftlab.results.statistics import WITH_INTERVALS, combined, half_interval, values_of
from graftlab.spec.quantities import Quantity

Value = str | int | float | None
_Lines = Callable[[Row], Iterator[tuple[Value, ...]]]

# The last columns. Each group is kept only if it has a figure: from several machines, or of video.
_GROUPS = (("delay_error_ms",), ("frames", "frames_damaged_pct", "psnr_db"))
_LAST = tuple(column for group in _GROUPS for column in group)
_FIGURES = tuple(f.name for f in fields(Figures) if f.name not in ("throughput_mbps", *_LAST))
_MEASURED = (*_FIGURES, "fidelity", "throughput_mbps")
_REPEATED = ("repeats", *(f"{column}_ci95" for column in WITH_INTERVALS))
_PATH = ("flow", "sender", "receiver")
METRIC_COLUMNS = ("node", "metric", "value", "run")
SEARCH_COLUMNS = (
    *("key", "best", "best_si", "fails_at", "fails_at_si", "trials", "outcome", "contradicted"),
    *("fidelity", "clock", "note"),
)
_RUN = ("run", "repeat", "attempt", "counted", "seed")


@frozen
class CsvFile:
    columns: tuple[str, ...]
    rows: list[tuple[Value, ...]]
    any_scale: bool = False  # its numbers may be too small or too large for six decimals

    def to_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        scales = [self.any_scale or column.endswith("_si") for column in self.columns]
        writer.writerows(map(_cell, row, scales) for row in (self.columns, *self.rows))
        return text.getvalue()

    def with_si(self, quantities: Mapping[str, Quantity]) -> "CsvFile":
        """Adds the column KEY_si for each swept key that is a quantity."""
        keys = [key for key in quantities if key in self.columns]
        numbers = {self.columns.index(key): quantities[key].numbers for key in keys}
        rows = [
            (*row, *(each.get(str(row[at])) for at, each in numbers.items())) for row in self.rows
        ]
        return CsvFile((*self.columns, *(f"{key}_si" for key in keys)), rows, self.any_scale)

    def with_passed(self, passed: Iterable[bool]) -> "CsvFile":
        cells = ("yes" if each else "no" for each in passed)
        rows = [(*row, cell) for row, cell in zip(self.rows, cells, strict=True)]
        return CsvFile((*self.columns, "passed"), rows)


def _cell(value: Value, any_scale: bool = False) -> str:
    if isinstance(value, str):  # a spreadsheet would run these as formulas
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    if isinstance(value, float):
        return f"{value:.15g}" if any_scale else f"{value:.6f}".rstrip("0").rstrip(".")
    return "" if value is None else str(value)


def _measured(figures: Figures, fidelity: str) -> tuple[Value, ...]:
    return (*(getattr(figures, name) for name in _FIGURES), fidelity, figures.throughput_mbps)


def _last(figures: Figures) -> tuple[Value, ...]:
    return tuple(getattr(figures, name) for name in _LAST)


def _without_empty_groups(file: CsvFile) -> CsvFile:
    kept = [True] * (len(file.columns) - len(_LAST))
    for group in _GROUPS:
        kept += [any(row[len(kept)] is not None for row in file.rows)] * len(group)
    rows = [tuple(compress(row, kept)) for row in file.rows]
    return CsvFile(tuple(compress(file.columns, kept)), rows)


def _repeated(repeats: Sequence[Figures], fidelity: str) -> tuple[Value, ...]:
    intervals = (half_interval(values_of(repeats, column)) for column in WITH_INTERVALS)
    return (*_measured(combined(repeats), fidelity), len(repeats), *intervals)


def _summary(row: Row) -> Iterator[tuple[Value, ...]]:
    repeats = [run.figures for run in row.runs]
    yield (*_repeated(repeats, row.fidelity), clock_of(row), *_last(row.figures))


def _receivers(row: Row) -> Iterator[tuple[Value, ...]]:
    repeats = defaultdict(list)
    for run in row.runs:
        for each in run.receivers:
            repeats[each.flow, each.sender, each.receiver, each.background].append(each.figures)
    for (flow, sender, receiver, background), figures in repeats.items():
        measured = _repeated(figures, row.fidelity)
        last = _last(combined(figures))
        yield (flow, sender, receiver, *measured, "yes" if background else "no", *last)


def _links(row: Row) -> Iterator[tuple[Value, ...]]:
    for repeats in zip(*(run.links for run in row.runs), strict=True):
        first = repeats[0]
        counts = zip(*((each.packets, each.bytes, each.dropped) for each in repeats), strict=True)
        yield (first.link, first.source, first.target, *(sum(each) for each in counts))


def _run(run: Run) -> tuple[Value, ...]:
    place = (run.number, run.repeat, run.attempt, "yes" if run.counted else "no", run.seed)
    where = run.host.get("name"), run.host.get("worker")
    measured, last = _measured(run.figures, run.fidelity), (run.clock, *_last(run.figures))
    return (run.case, *run.point.values(), *place, *measured, *where, *last)


def drop_totals(row: Row) -> Iterator[tuple[str, str, int, int]]:
    """Yields the node, reason, packets and lost deliveries of each drop, the costliest first."""
    packets: Counter[tuple[str, str]] = Counter()
    deliveries: Counter[tuple[str, str]] = Counter()
    for run in row.runs:
        for drop in run.drops:
            packets[drop.node, drop.reason] += drop.packets
            deliveries[drop.node, drop.reason] += drop.deliveries
    for key, cost in deliveries.most_common():
        yield (*key, packets[key], cost)


def csv_files_of(result: StoredResult) -> dict[str, CsvFile]:
    """Returns the files by name. Counts are sums over the counted runs, so the drops add up."""
    head = ("case", *result.manifest.swept)
    by_row: dict[str, tuple[tuple[str, ...], _Lines]] = {
        "summary": ((*_MEASURED, *_REPEATED, "clock", *_LAST), _summary),
        "receivers": ((*_PATH, *_MEASURED, *_REPEATED, "background", *_LAST), _receivers),
        "links": (("link", "from", "to", "packets", "bytes", "dropped"), _links),
        "drops": (("node", "reason", "packets", "deliveries"), drop_totals),
    }
    made = {
        name: CsvFile(
            (*head, *columns),
            [(row.case, *row.point.values(), *rest) for row in result.rows for rest in lines(row)],
        )
        for name, (columns, lines) in by_row.items()
    }
    run_columns = (*head, *_RUN, *_MEASURED, "machine", "worker", "clock", *_LAST)
    made["runs"] = CsvFile(run_columns, [_run(run) for run in result.runs])
    made |= {name: _without_empty_groups(made[name]) for name in ("summary", "receivers", "runs")}
    if result.answers:
        made["summary"] = made["summary"].with_passed(row.passed for row in result.rows)
        made["runs"] = made["runs"].with_passed(not run.misses for run in result.runs)
        made["search"] = _search_file(result.answers)
    made |= hook_tables(result) | _metric_files(result)
    if quantities := result.manifest.quantities:
        return {name: file.with_si(quantities) for name, file in made.items()}
    return made


def _search_file(answers: Sequence[Answer]) -> CsvFile:
    def line(answer: Answer) -> Iterator[Value]:
        yield from (answer.case, *answer.point.values(), answer.search.key)
        for verdict in (answer.best, answer.failed):
            yield from (verdict.value if verdict else None, answer.number(verdict))
        yield from (len(answer.verdicts), answer.outcome, "yes" if answer.contradictions else "no")
        yield from (answer.fidelity, clock_names(answer.clocks), " ".join(answer.remarks()))

    columns = ("case", *answers[0].point, *SEARCH_COLUMNS)
    return CsvFile(columns, [tuple(line(answer)) for answer in answers])


def _metric_files(result: StoredResult) -> dict[str, CsvFile]:
    """Gives what the users' programs printed: each value, and the means of each row."""
    head = ("case", *result.manifest.swept, "flow")
    each: list[tuple[Value, ...]] = [
        (row.case, *row.point.values(), m.flow, m.node, m.metric, m.value, run.number)
        for row in result.rows
        for run in row.runs
        for m in run.metrics
    ]
    if not each:
        return {}
    means: list[tuple[Value, ...]] = [
        (row.case, *row.point.values(), *source, name, m.mean, m.interval, len(m.values))
        for row in result.rows
        for source, metrics in pooled_metrics(row.runs).items()
        for name, m in metrics.items()
    ]
    pooled = ("program", "metric", "mean", "mean_ci95", "repeats")
    return {
        "metrics": CsvFile((*head, *METRIC_COLUMNS), each, any_scale=True),
        "metrics_summary": CsvFile((*head, *pooled), means, any_scale=True),
    }


def hook_tables(result: StoredResult, *, titled: bool = False) -> dict[str, CsvFile]:
    """Joins the counted runs' own tables by name: all of them, or only those with a title."""
    found = defaultdict(list)
    for run in (run for row in result.rows for run in row.runs):
        for each in run.findings:
            if each.title or not titled:
                found[each.sheet].append((run, each))
    made = {}
    for name, parts in found.items():
        columns = tuple(dict.fromkeys(column for _, each in parts for column in each.columns))
        rows: list[tuple[Value, ...]] = [
            (run.case, *run.point.values(), *map(cells.get, columns), run.number)
            for run, each in parts
            for cells in (dict(zip(each.columns, row, strict=True)) for row in each.rows)
        ]
        made[name] = CsvFile(("case", *result.manifest.swept, *columns, "run"), rows)
    return made
