"""A result's values by column, row and part, with the bounds that `expect` puts on them."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from statistics import fmean
from typing import Any

from graftlab.frozen import frozen
from graftlab.results.report.cells import WHOLE, Part, cells_of
from graftlab.results.report.columns import EVENT_OUTAGE, METRIC, PSNR, Column, column_of, has_unit
from graftlab.results.report.loads import spec_at
from graftlab.results.report.names import Names
from graftlab.results.result import Row, StoredResult
from graftlab.results.statistics import half_interval

_PREDICTIONS = {"loss_pct": "predicted_loss_pct", "delay_mean_ms": "predicted_delay_ms"}
_UNIT = re.compile(r"\s*[A-Za-z/%]+$")  # a resolved spec writes a bound in its column's unit


@frozen
class Reading:
    """One point of a plot."""

    mean: float  # over the row's runs
    interval: float | None
    disturbed: bool
    least: float | None = None  # the bounds of `expect`
    most: float | None = None
    predicted: float | None = None
    published: float | None = None

    @property
    def is_bounded(self) -> bool:
        return self.least is not None or self.most is not None

    @property
    def extent(self) -> list[float]:
        """All the values that an axis must show for it, apart from the interval."""
        values = self.mean, self.least, self.most, self.predicted, self.published
        return [value for value in values if value is not None and math.isfinite(value)]


class Readings:
    def __init__(self, result: StoredResult, *, is_grid: bool = True) -> None:
        self.result, self.rows = result, result.rows
        self.names = Names(result.manifest, is_grid=is_grid)
        runs = (run for row in self.rows for run in row.runs)
        self._cells = {run.number: cells_of(result.manifest, run) for run in runs}

    @cached_property
    def present(self) -> list[str]:
        """The columns that any row has."""
        cells = (self._cells[run.number] for row in self.rows for run in row.runs)
        return [*dict.fromkeys(name for parts in cells for each in parts.values() for name in each)]

    def only(self, rows: Iterable[Row]) -> "Readings":
        narrowed = copy(self)
        narrowed.rows = tuple(rows)
        vars(narrowed).pop("present", None)
        return narrowed

    def column(self, name: str) -> Column:
        return column_of(name, self.result.manifest.labels)

    def named(self, name: str) -> Column | None:
        """Finds what a spec means by the name: a program's metric, or else a column."""
        return next((self.column(n) for n in (METRIC + name, name) if n in self.present), None)

    def saved(self, column: Column, baseline: str) -> Column:
        words = f"{column.words}: saving against {self.names.case(baseline)}"
        return replace(column, words=words, unit="%", baseline=baseline)

    def parts(self, row: Row, kind: str) -> list[Part]:
        found = (part for run in row.runs for part in self._cells[run.number])
        return [part for part in dict.fromkeys(found) if part.kind == kind]

    def get(self, column: Column, row: Row, part: Part = WHOLE) -> Reading | None:
        if not (values := self._values(column.name, row, part)):
            return None
        disturbed = row.fidelity != "ok"
        if column.name == PSNR:  # a run with a perfect picture does not make up for the others
            values = [value for value in values if value < math.inf] or values
        if math.inf in values:
            return Reading(math.inf, None, disturbed, *self._bounds(column.name, row, part))
        if column.baseline:
            bases = (r for r in self.rows if (r.case, r.point) == (column.baseline, row.point))
            theirs = [value for base in bases for value in self._values(column.name, base, part)]
            if not 0 < (base := fmean(theirs or [0])) < math.inf:
                return None
            savings = [100 * (1 - value / base) for value in values]
            return Reading(fmean(savings), half_interval(savings), disturbed)
        predicted = self._values(_PREDICTIONS.get(column.name, ""), row, part)
        published = self.result.manifest.published.get(row.case, {}) if part == WHOLE else {}
        return Reading(
            fmean(values),
            half_interval(values),
            disturbed,
            *self._bounds(column.name, row, part),
            predicted=fmean(predicted) if predicted else None,
            published=published.get(column.name),
        )

    def across(self, column: Column, kind: str = "") -> list[Reading]:
        """Returns the readings of every row, and of its parts of this kind."""
        places = [(row, part) for row in self.rows for part in {WHOLE, *self.parts(row, kind)}]
        return [found for place in places if (found := self.get(column, *place))]

    def expected(self) -> list[str]:
        """Lists the columns on which any case or flow has a bound."""
        expects = [each for row in self.rows for each in self._expects(row, None)]
        return [name for name in self.present if any(_bound_on(name, each) for each in expects)]

    def _values(self, name: str, row: Row, part: Part) -> Sequence[float]:
        cells = (self._cells[run.number].get(part, {}) for run in row.runs)
        return [each[name] for each in cells if name in each]

    def _bounds(self, name: str, row: Row, part: Part) -> tuple[float | None, float | None]:
        if name == EVENT_OUTAGE:  # `expect` bounds the longest outage of any cause
            floor, ceiling = self._bounds("outage_ms", row, part)
            is_longest = self._values(name, row, part) == self._values("outage_ms", row, WHOLE)
            return floor if is_longest else None, ceiling
        bounds = [_bound_on(name, each) for each in self._expects(row, part)]
        least, most = (
            [float(_UNIT.sub("", str(each[side]))) for each in bounds if side in each]
            for side in ("min", "max")
        )
        return max(least, default=None), min(most, default=None)

    def _expects(self, row: Row, part: Part | None) -> Iterator[Mapping[str, Any]]:
        """Yields each `expect` that bounds the part, or with None all those of the row."""
        case = spec_at(self.result.manifest, row.point)["cases"][row.case]
        of_case = part is None or part == WHOLE or part.kind in ("event", "program")
        if of_case and "expect" in case:
            yield case["expect"]
        counted = [flow for flow in case["flows"] if not flow.get("background")]
        for flow in (flow for flow in case["flows"] if "expect" in flow):
            if part in (None, Part("flow", flow["name"])) or (of_case and counted == [flow]):
                yield flow["expect"]


def _bound_on(name: str, expect: Mapping[str, Any]) -> Mapping[str, Any]:
    if name.startswith(METRIC):
        return dict(expect.get("metrics", {}).get(name.removeprefix(METRIC), {}))
    return dict(expect.get(name.rpartition("_")[0] if has_unit(name) else name, {}))
