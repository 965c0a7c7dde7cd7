"""Gathers the problems of one spec, so that its author sees them all at once."""

from bisect import bisect
from collections import Counter
from collections.abc import Collection
from difflib import get_close_matches
from typing import NoReturn

from graftlab.errors import Location, Problem, SpecError
from graftlab.spec import limits
from graftlab.spec.limits import Limit
from graftlab.spec.vocabulary import our_word

_LONGEST_QUOTE = 60
_LONGEST_LIST = 20
_NEIGHBOURS = 200
_MOST_REPEATS = 5_000


class ProblemLog:
    def __init__(self) -> None:
        self._problems: set[Problem] = set()
        self._spent: Counter[Limit] = Counter()
        self._repeats = 0

    def error(self, where: Location, message: str) -> None:
        problem = Problem(where, message)
        if problem in self._problems:
            # Aliases and defaults can bring one fault back without end.
            self._repeats += 1
            if self._repeats > _MOST_REPEATS:
                raise SpecError(self._problems)
        elif len(self._problems) == limits.PROBLEMS.most:
            self.stop(max(self._problems).where, limits.PROBLEMS.refusal)
        self._problems.add(problem)

    def include(self, error: SpecError) -> None:
        for problem in error.problems:
            self.error(problem.where, problem.message)

    def stop(self, where: Location, message: str) -> NoReturn:
        """Raises all problems so far, with one after which reading on is useless or costly."""
        raise SpecError([*self._problems, Problem(where, message)])

    def spend(self, limit: Limit, amount: int, where: Location) -> None:
        """Counts `amount` towards a limit on the whole spec. Call it before doing the work."""
        self._spent[limit] += amount
        if self._spent[limit] > limit.most:
            self.stop(where, limit.refusal)

    def renew_limits(self) -> None:
        """Resets the limits that apply to each point of a sweep separately."""
        self._spent = Counter({k: n for k, n in self._spent.items() if k.spans_sweep})

    def raise_if_any(self) -> None:
        if self._problems:
            raise SpecError(self._problems)


def quote(text: str) -> str:
    """Quotes the user's text for a message, shortened and made safe for a terminal."""
    if len(text) > _LONGEST_QUOTE:
        text = text[:_LONGEST_QUOTE] + "..."
    return '"' + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text) + '"'


def closest(word: str, choices: Collection[str]) -> str | None:
    """Returns the choice that `word` is probably a misspelling of, or another tool's word for."""
    return our_word(word, choices) or misspelling_of(word, choices)


def misspelling_of(word: str, choices: Collection[str]) -> str | None:
    folded = {choice[:_LONGEST_QUOTE].casefold(): choice for choice in choices}
    word = word[:_LONGEST_QUOTE].casefold()
    # Among thousands of names, compare with the alphabetical neighbours only: difflib is slow.
    ordered = sorted(folded)
    place = bisect(ordered, word)
    nearby = ordered[max(0, place - _NEIGHBOURS) : place + _NEIGHBOURS]
    matches = get_close_matches(word, nearby, n=1, cutoff=0.65)
    return folded[matches[0]] if matches else None


def hint(word: str, choices: Collection[str], plural: str) -> str:
    """Returns the advice for an unknown word: the closest choice, or a list of the choices."""
    if match := closest(word, choices):
        return f"did you mean {quote(match)}?"
    if not choices:
        return f"there are no {plural}"
    listed = ", ".join(quote(choice)[1:-1] for choice in list(choices)[:_LONGEST_LIST])
    rest = len(choices) - _LONGEST_LIST
    return f"the {plural} are {listed}" + (f" and {rest:,} more" if rest > 0 else "")


def refer(other: Location, here: Location) -> str:
    """Names the location `other` in a message about `here`: by its line alone, in the same file."""
    return f"line {other.line}" if other.line and other.file == here.file else str(other)


def unknown_case(name: str, cases: Collection[str]) -> Problem:
    """Describes a name given to `--case` that is not among the cases."""
    fix = hint(name, cases, "cases") if cases else "a testbed has none, so leave it out"
    return Problem(Location("--case"), f"there is no case {quote(name)}; {fix}")
