"""A result folder, read into memory."""

import json
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from graftlab.errors import Location, SpecError
from graftlab.frozen import frozen
from graftlab.results.model import FORMAT, Figures, Manifest, Point, Run, title_of
from graftlab.results.search import Answer, answers_of
from graftlab.results.statistics import combined, half_interval, values_of

MANIFEST = "run.json"
RUNS = "runs"
PACKETS = "packets.parquet"

_Stored = TypeVar("_Stored")


@frozen
class Row:
    """The counted runs of one case at one point of the sweep."""

    case: str
    point: Point
    runs: tuple[Run, ...]

    @cached_property
    def figures(self) -> Figures:
        return combined([run.figures for run in self.runs])

    def values(self, column: str) -> list[float]:
        return values_of([run.figures for run in self.runs], column)

    def interval(self, column: str) -> float | None:
        return half_interval(self.values(column))

    @property
    def fidelity(self) -> str:
        return "disturbed" if any(run.disturbances for run in self.runs) else "ok"

    @property
    def passed(self) -> bool:
        return not any(run.misses for run in self.runs)

    @property
    def title(self) -> str:
        return title_of(self.case, self.point)


@frozen
class StoredResult:
    folder: Path
    manifest: Manifest
    runs: tuple[Run, ...]  # in the order of their numbers, with those that were run again

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """The finished rows, in the spec's order of cases and then of sweep points."""
        found = defaultdict(list)
        for run in self.runs:
            if run.counted:
                found[run.case, *run.point.values()].append(run)
        return tuple(
            Row(case, point, tuple(runs))
            for case in self.manifest.case_names
            for point in self.manifest.points
            if (runs := found[case, *point.values()])
        )

    @cached_property
    def answers(self) -> tuple[Answer, ...]:
        """A search's answer for each case and sweep point. Without a search there are none."""
        return tuple(answers_of(self.manifest, self.runs))

    def at_answers(self, *, and_above: bool = False) -> "StoredResult":
        """Keeps only each answer's trial, and perhaps the failure next above it.

        If no value passed, the least is kept. A result without a search stays whole.
        """
        if not self.answers:
            return self
        kept = [each.best or each.failed for each in self.answers]
        kept += [each.failed for each in self.answers if and_above]
        numbers = {run.number for verdict in kept if verdict for run in verdict.runs}
        runs = tuple(run for run in self.runs if run.number in numbers)
        return StoredResult(self.folder, replace(self.manifest, search=None), runs)

    @property
    def misses(self) -> tuple[str, ...]:
        """Why the experiment failed. A search fails only where no value meets `expect`."""
        if self.answers:
            return tuple(
                f"case {each.title}: no value of {each.search.key} meets expect; "
                f"at {each.failed.value}, {each.failed.reason}"
                for each in self.answers
                if each.failed and not each.best
            )
        return tuple(miss for row in self.rows for run in row.runs for miss in run.misses)


def deliveries_due(run: Run) -> int:
    """Counts the deliveries that were due, background flows included, as the drops include them."""
    return sum(each.figures.expected or 0 for each in run.receivers)


def read_result(folder: Path) -> StoredResult:
    path = folder / MANIFEST
    if not path.is_file():
        raise SpecError.at(Location(str(folder)), f"this is no result folder: it has no {MANIFEST}")
    manifest = read_stored(path, TypeAdapter(Manifest))
    adapter = TypeAdapter(Run)
    runs = (read_stored(each, adapter) for each in (folder / RUNS).glob("*.json"))
    return StoredResult(folder, manifest, tuple(sorted(runs, key=lambda run: run.number)))


def read_stored(path: Path, adapter: TypeAdapter[_Stored]) -> _Stored:
    """Reads a JSON file that graftlab stored, and checks it against its type."""
    where = Location(str(path))
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise SpecError.at(where, f"cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise SpecError.at(where, f"is damaged: {error}") from None
    number = stored.get("format", FORMAT) if isinstance(stored, dict) else FORMAT
    if type(number) is not int or number < 1:
        raise SpecError.at(where, "is damaged: format must be a whole number from 1")
    if number != FORMAT:
        message = f"has format {number}, and this graftlab reads format {FORMAT}; upgrade it"
        raise SpecError.at(where, message)
    try:
        return adapter.validate_python(stored)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise SpecError.at(where, f"is damaged: {place}: {first['msg']}") from None
