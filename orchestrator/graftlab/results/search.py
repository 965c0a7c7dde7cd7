"""Works out a search's answers from the runs in its folder."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Literal

from graftlab.frozen import frozen
from graftlab.results.bisection import rounds
from graftlab.results.model import Manifest, Point, Run, title_of
from graftlab.spec.model.search import Search
from graftlab.spec.quantities import quantity_of
from graftlab.spec.search_range import SearchRange

Outcome = Literal["found", "top of range", "bottom of range", "none passed", "unfinished"]
_NOTABLE_LOSS_PCT = 0.5


@frozen
class Verdict:
    """How one case fared at one value. It passed if each of its repeats met `expect`."""

    value: str
    runs: tuple[Run, ...]  # the counted ones; none if the value could not be planned
    refusal: str = ""  # why it could not

    @property
    def passes(self) -> int:
        return sum(not run.misses for run in self.runs)

    @property
    def passed(self) -> bool:
        return not self.refusal and self.passes == len(self.runs)

    @property
    def disturbed(self) -> bool:
        return any(run.disturbances for run in self.runs)

    @property
    def unseen_loss_pct(self) -> float:
        """The loss that the plan predicts, if no packet was lost."""
        if any(run.figures.loss_pct != 0 for run in self.runs):
            return 0
        return max((run.figures.predicted_loss_pct or 0 for run in self.runs), default=0)

    @property
    def reason(self) -> str:
        """Why it failed: the planner's refusal, or the first bound that it missed."""
        for run in self.runs:
            for miss in run.misses:
                return miss.split(f"case {title_of(run.case, run.point)}", 1)[-1].lstrip(":, ")
        return self.refusal and f"it cannot be planned: {self.refusal}"


@frozen
class Answer:
    """The search of one case at one point of the sweep, as far as it has come."""

    search: Search
    case: str
    point: Point  # without the searched key
    verdicts: tuple[Verdict, ...]  # in rising order

    @property
    def title(self) -> str:
        return title_of(self.case, self.point)

    @cached_property
    def rounds(self) -> list[list[str]]:
        """The values that it has tried, round by round, and then those that it needs next."""
        values = SearchRange(self.search)
        passed = {values.position(each.value): each.passed for each in self.verdicts}
        return [list(map(values.value, positions)) for positions in rounds(values, passed)]

    @property
    def finished(self) -> bool:
        return {each.value for each in self.verdicts}.issuperset(self.rounds[-1])

    @property
    def best(self) -> Verdict | None:
        """The greatest value that passed. An unfinished search has none yet."""
        passes = [each for each in self.verdicts if each.passed]
        return passes[-1] if passes and self.finished else None

    @property
    def failed(self) -> Verdict | None:
        """The least value above the best, or the least of all if none passed."""
        if not self.finished:
            return None
        first = self.verdicts.index(self.best) + 1 if self.best else 0
        return next(iter(self.verdicts[first:]), None)

    @property
    def outcome(self) -> Outcome:
        if not self.best:
            return "none passed" if self.finished else "unfinished"
        if self.best.value == self.search.high:
            return "top of range"
        return "bottom of range" if self.best.value == self.search.low else "found"

    @property
    def fidelity(self) -> str:
        return "disturbed" if any(each.disturbed for each in self.verdicts) else "ok"

    @property
    def clocks(self) -> set[str]:
        return {run.clock for each in self.verdicts for run in each.runs}

    @property
    def contradictions(self) -> list[str]:
        """Describes the trials that no single threshold can explain."""
        passes = [at for at, each in enumerate(self.verdicts) if each.passed]
        found = [
            f"{each.value} failed although {self.verdicts[passes[-1]].value} passed"
            for each in self.verdicts[: max(passes, default=0)]
            if not each.passed and not each.passes
        ]
        return found + [
            f"{each.value} passed in only {each.passes} of {len(each.runs)} repeats"
            for each in self.verdicts
            if each.passes and not each.passed
        ]

    def number(self, verdict: Verdict | None) -> int | float | None:
        """Returns the verdict's value as the column KEY_si has it."""
        return self._numbers.get(verdict.value) if verdict else None

    @cached_property
    def _numbers(self) -> dict[str, int | float]:
        search = self.search
        values = search.values or (search.high, *(each.value for each in self.verdicts))
        quantity = quantity_of(search.key, values)
        return quantity.numbers if quantity else {}

    def remarks(self) -> Iterator[str]:
        """Yields a sentence for each thing that a reader must know to trust the answer."""
        search, failed = self.search, self.failed
        if self.outcome == "top of range":
            yield f"{search.high} is the top end of the range, so the limit may be higher."
        elif self.outcome == "bottom of range":
            yield f"{search.low} is the bottom end of the range, and no greater value passed."
        elif failed and self.outcome == "none passed":
            yield (
                f"No value met `expect`. At {failed.value}, the bottom end of the range, "
                f"{failed.reason}."
            )
        if self.best and failed and failed.refusal:
            yield f"{failed.value} counts as a failure, because {failed.reason}."
        if self.best and (loss := self.best.unseen_loss_pct) >= _NOTABLE_LOSS_PCT:
            yield (
                f"{self.best.value} lost nothing, but the plan predicts {loss:.2g} % loss there. "
                "The trial may be too short to show that, so try a longer duration."
            )
        if found := self.contradictions:
            yield f"The trials contradict each other: {'; '.join(found)}."
        if disturbed := [each.value for each in self.verdicts if each.disturbed]:
            yield (
                f"The host disturbed the trials at {', '.join(disturbed)}, so the answer may be "
                "the host's limit and not the network's."
            )


def answers_of(manifest: Manifest, runs: Sequence[Run]) -> Iterator[Answer]:
    """Yields an answer for each case and point of the sweep, or none if nothing was searched."""
    if not (search := manifest.search):
        return
    counted = defaultdict(list)
    for run in runs:
        if run.counted:
            counted[run.case, *run.point.values()].append(run)
    refusals = {(each.case, *each.point.values()): each.reason for each in manifest.unplanned}
    tried = defaultdict(list)  # the manifest has the points in rising order
    for point in manifest.points:
        *swept, (_, value) = point.items()
        tried[tuple(swept)].append(value)
    for case in manifest.case_names:
        for setting, values in tried.items():
            verdicts = []
            for value in values:
                key = case, *dict(setting).values(), value
                if key in refusals or len(counted[key]) == manifest.repeat:
                    verdicts.append(Verdict(value, tuple(counted[key]), refusals.get(key, "")))
            yield Answer(search, case, dict(setting), tuple(verdicts))
