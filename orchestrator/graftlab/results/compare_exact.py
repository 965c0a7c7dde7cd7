"""Finds every difference between two virtual runs of one seed, which should have none.

What depends on the host is left out: the time that a run took, its evidence, and the routers'
counters, which also count the frames that the kernel and FRR send in real time.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from graftlab.lab.tables import Cell
from graftlab.results.compare_metrics import path_of
from graftlab.results.link_load import with_loads
from graftlab.results.model import Run

_Values = Mapping[tuple[str, str], Cell]  # by place and column

_SUMMARY, _DROPS = "summary.csv", "drops.csv"
_LATER_SHEETS = ("queues", "crossings")  # a folder of an earlier release lacks these
_FIGURES_NAMED = 4  # of the other files, only the first difference is named
# Another processor or NumPy may round a mean differently. Counts and packets' times have no slack.
_ROUNDING = 1e-12


def differences(before: Run, after: Run) -> Iterator[str]:
    """Describes the first differences in each file, and counts the rest."""
    before, after = with_loads(before), with_loads(after)  # earlier releases left out 24 bytes
    old, new = _contents(before, after), _contents(after, before)
    for file in old | new:
        absent = 0 if file == _DROPS else None
        found = list(_changes(old.get(file, {}), new.get(file, {}), absent))
        named = found[: _FIGURES_NAMED if file == _SUMMARY else 1]
        if rest := len(found) - len(named):
            named[-1] += f", and {rest} more"
        yield from (text if file == _SUMMARY else f"{file}: {text}" for text in named)
    digests = before.packets_digest, after.packets_digest
    if all(digests) and digests[0] != digests[1]:
        yield "the times at which packets were sent or received differ"


def _contents(run: Run, other: Run) -> dict[str, _Values]:
    """Returns all that a run measured, by the file in which a reader finds it."""
    return {
        _SUMMARY: {("", column): value for column, value in vars(run.figures).items()},
        "receivers.csv": {
            (path_of(each), column): value
            for each in run.receivers
            for column, value in vars(each.figures).items()
        },
        _DROPS: _drops(run),
        "links.csv": {
            (f"{each.link}, {each.source} → {each.target}", column): getattr(each, column)
            for each in run.links
            for column in ("packets", "bytes", "dropped")
        },
        **_further_tables(run, other),
        "LSPs": {
            (f"tunnel {each.tunnel} of {each.router} to {each.destination}", column): value
            for each in run.lsps
            for column, value in (("label", each.label), ("route", " ".join(each.route)))
        },
    }


def _drops(run: Run) -> _Values:
    totals: dict[tuple[str, str], int] = defaultdict(int)
    for drop in run.drops:
        totals[f"{drop.node}, {drop.reason}", "packets"] += drop.packets
        totals[f"{drop.node}, {drop.reason}", "deliveries"] += drop.deliveries
    return totals


def _further_tables(run: Run, other: Run) -> dict[str, _Values]:
    """Leaves out the columns that the other's table lacks, as one of an earlier release may."""
    theirs = {table.sheet: table.columns for table in other.findings}
    rows: dict[str, list[dict[str, Cell]]] = defaultdict(list)
    for table in run.findings:
        if table.sheet in _LATER_SHEETS and table.sheet not in theirs:
            continue
        rows[table.sheet] += [dict(zip(table.columns, row, strict=True)) for row in table.rows]
    made: dict[str, _Values] = {}
    for sheet, lines in rows.items():
        values: dict[tuple[str, str], Cell] = {("", "the number of rows"): len(lines)}
        for number, line in enumerate(lines, 1):
            names = " ".join([cell for cell in line.values() if isinstance(cell, str)][:2])
            place = f"row {number}" + (f" ({names})" if names else "")
            shared = (column for column in line if column in theirs.get(sheet, line))
            values |= {(place, column): line[column] for column in shared}
        made[f"{sheet}.csv"] = values
    return made


def _changes(old: _Values, new: _Values, absent: Cell) -> Iterator[str]:
    for key in {**old, **new}:
        before, after = old.get(key, absent), new.get(key, absent)
        if not _equal(before, after):
            place, column = key
            first, second = _distinct(before, after)
            yield f"{column} went from {first} to {second}" + (f" at {place}" if place else "")


def _equal(before: Cell, after: Cell) -> bool:
    if isinstance(before, float) and isinstance(after, float):
        both_nan = math.isnan(before) and math.isnan(after)
        return both_nan or math.isclose(before, after, rel_tol=_ROUNDING, abs_tol=_ROUNDING)
    return before == after


def _distinct(before: Cell, after: Cell) -> tuple[str, str]:
    """Prints two values with as many digits as it takes to tell them apart."""
    for digits in range(6, 18):
        first, second = _text(before, digits), _text(after, digits)
        if first != second:
            break
    return first, second


def _text(value: Cell, digits: int) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "nothing" if value is None else str(value)
