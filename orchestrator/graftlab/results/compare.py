"""Tells whether two results differ: at all on the virtual clock, or else by more than noise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Literal

from graftlab.errors import Location, SpecError
from graftlab.frozen import frozen
from graftlab.results.clocks import clock_of
from graftlab.results.compare_exact import differences
from graftlab.results.compare_metrics import Metric, metrics, path_of, printed_by_programs
from graftlab.results.compare_search import compare_answers
from graftlab.results.model import Run
from graftlab.results.result import Row, StoredResult
from graftlab.results.statistics import half_interval

Verdict = Literal["same", "inconclusive", "changed"]
EXACT = "virtual time, compared exactly"
_MISSING, _NEW = "the row is missing", "the row is new"


@frozen
class Difference:
    figure: str
    unit: str
    before: float
    after: float
    noise: float
    where: str = ""

    @property
    def excess(self) -> float:
        return abs(self.after - self.before) - self.noise

    def __str__(self) -> str:
        step = "points" if self.unit == "%" else self.unit
        form = ".3f" if self.unit else ".6g"  # a program's metric may have any scale
        unit, step = (f" {each}" if each else "" for each in (self.unit, step))
        return (
            f"{self.figure} went from {self.before:{form}} to {self.after:{form}}{unit} "
            f"({self.after - self.before:+{form}}{step}, noise ±{self.noise:{form}})"
            + (f" at {self.where}" if self.where else "")
        )


@frozen
class RowComparison:
    row: str
    verdict: Verdict
    reasons: tuple[str, ...] = ()
    method: str = ""  # the two rows' clocks, and whether they were held to equality

    def lines(self) -> Iterator[str]:
        lines = [f"{self.row}: {self.verdict}: {reason}" for reason in self.reasons]
        first, *rest = lines or [f"{self.row}: {self.verdict}"]
        yield f"{first} ({self.method})" if self.method else first
        yield from rest


def compare(before: StoredResult, after: StoredResult) -> list[RowComparison]:
    """Compares each row that is in either result, or the answers of two searches."""
    if not before.rows and not after.rows:
        message = "neither folder has a finished run to compare"
        raise SpecError.at(Location(str(after.folder)), message)
    old, new = (
        {(row.case, *sorted(row.point.items())): row for row in result.rows}
        for result in (before, after)
    )
    if before.answers and after.answers and before.manifest.swept == after.manifest.swept:
        # The values that a search tries follow from its answer, so a missing trial is no news.
        # Nor is a difference in real time, as loss just beside a limit is noisy.
        shared = [(old[key], new[key]) for key in old if key in new]
        virtual = [pair for pair in shared if set(map(clock_of, pair)) == {"virtual"}]
        return [*_compare_searches(before, after), *(_compare_rows(*pair) for pair in virtual)]
    return [
        _compare_rows(old[key], new[key])
        if key in old and key in new
        else RowComparison(row.title, "changed", (_MISSING if key in old else _NEW,))
        for key, row in (old | new).items()
    ]


def _compare_searches(before: StoredResult, after: StoredResult) -> Iterator[RowComparison]:
    old, new = ({each.title: each for each in result.answers} for result in (before, after))
    settings = {(m.seed, m.duration_s, m.repeat) for m in (before.manifest, after.manifest)}
    for title in old | new:
        if title not in old or title not in new:
            yield RowComparison(title, "changed", (_MISSING if title in old else _NEW,))
            continue
        exact = len(settings) == 1 and old[title].clocks | new[title].clocks == {"virtual"}
        verdict, reason = compare_answers(old[title], new[title], exact=exact)
        yield RowComparison(title, verdict, (reason,) if reason else (), "the search's answer")


def caveats(before: StoredResult, after: StoredResult) -> Iterator[str]:
    """Yields the differences in host and settings, which may be why the figures differ."""
    timed = any(clock_of(row) == "real" for row in (*before.rows, *after.rows))
    of_host = ("processor", "cpus", "kernel") if timed else ()
    old, new = (
        {
            "experiment": each.name,
            "back end": each.backend,
            **each.engines,
            **{key: each.host.get(key) for key in of_host},
            "duration": f"{each.duration_s:g} s",
            "seed": each.seed,
        }
        for each in (before.manifest, after.manifest)
    )
    for key, value in old.items():
        if new.get(key) != value:
            yield f"{key}: {value} before, {new.get(key)} now"


def _compare_rows(before: Row, after: Row) -> RowComparison:
    old, new = clock_of(before), clock_of(after)
    by_seed = {run.seed: run for run in after.runs}
    pairs = [(run, by_seed[run.seed]) for run in before.runs if run.seed in by_seed]
    if old != new:
        method = f"{old} time before and {new} time now, so compared statistically"
    elif old == "real":
        method = "real time, compared statistically"
    elif not pairs:
        method = "virtual time, but another seed, so compared statistically"
    elif any(a.duration_s != b.duration_s for a, b in pairs):
        method = "virtual time, but another duration, so compared statistically"
    else:
        return _compare_exactly(before.title, pairs)
    return replace(_compare_statistically(before, after), method=method)


def _compare_exactly(title: str, pairs: Sequence[tuple[Run, Run]]) -> RowComparison:
    """Holds each pair of repeats to equality, and describes the first pair that differs."""
    unequal = [(pair, found) for pair in pairs if (found := list(differences(*pair)))]
    if not unequal:
        return RowComparison(title, "same", (), EXACT)
    runs, reasons = unequal[0]
    for side, run in zip(("first", "second"), runs, strict=True):
        reasons += [f"in the {side} folder, {cause}" for cause in run.disturbances]
    if len(pairs) > 1:
        share = f"{len(unequal)} of {len(pairs)}"
        reasons.append(f"that is repeat {runs[0].repeat}; repeats that differ: {share}")
    return RowComparison(title, "changed", tuple(reasons), EXACT)


def _compare_statistically(before: Row, after: Row) -> RowComparison:
    old, new = ({path_of(each) for each in row.runs[0].receivers} for row in (before, after))
    printed, printed_now = (printed_by_programs(row.runs) for row in (before, after))
    changes = [
        f"{what}: {'; '.join(sorted(names))}"
        for what, names in (
            ("missing receivers", old - new),
            ("new receivers", new - old),
            ("missing metrics", printed.keys() - printed_now.keys()),
            ("new metrics", printed_now.keys() - printed.keys()),
        )
        if names
    ]
    undisturbed = [[run for run in row.runs if not run.disturbances] for row in (before, after)]
    found = []
    for metric in (*metrics(before.runs[0]), *printed.values()):
        sides = undisturbed if metric.timed else [list(before.runs), list(after.runs)]
        if (difference := _difference(metric, *sides)) and difference.excess > 0:
            found.append(difference)
    changes += map(str, _condensed(found))
    if changes:
        return RowComparison(before.title, "changed", tuple(changes))
    if not all(undisturbed):
        side = "second" if undisturbed[0] else "first"
        which = f"the {side} was" if any(undisturbed) else "both were"
        timed = ("metrics, " if printed else "") + "delay, throughput and loss in queues"
        reason = f"{which} disturbed, so {timed} were not compared"
        return RowComparison(before.title, "inconclusive", (reason,))
    return RowComparison(before.title, "same")


def _difference(metric: Metric, before: Sequence[Run], after: Sequence[Run]) -> Difference | None:
    """Measures the change. Runs of the same seed are paired, to cancel the seed's effect."""
    old, new = (
        {run.seed: (run, value) for run in runs if (value := metric.read(run)) is not None}
        for runs in (before, after)
    )
    if not old or not new:
        return None
    if shared := [seed for seed in old if seed in new]:
        old, new = ({seed: side[seed] for seed in shared} for side in (old, new))
    (old_runs, old_values), (new_runs, new_values) = (
        zip(*side.values(), strict=True) for side in (old, new)
    )
    if shared:
        interval = half_interval([b - a for a, b in zip(old_values, new_values, strict=True)]) or 0
    else:
        interval = math.hypot(half_interval(old_values) or 0, half_interval(new_values) or 0)
    floor = fmean(map(metric.floor, old_runs, new_runs))
    means = fmean(old_values), fmean(new_values)
    return Difference(metric.name, metric.unit, *means, max(floor, interval), metric.receiver)


def _condensed(differences: Sequence[Difference]) -> Iterator[Difference]:
    """Keeps one difference for each figure: that of the receiver where it changed most."""
    for figure in dict.fromkeys(each.figure for each in differences):
        alike = [each for each in differences if each.figure == figure]
        worst = max(alike, key=lambda each: each.excess)
        others = f", and {len(alike) - 1} more" if alike[1:] else ""
        yield replace(worst, where=worst.where + others)
