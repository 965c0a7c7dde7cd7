"""Finds the nodes that a spec refers to, by name or by a range such as s1..s5."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from string import digits

from graftlab.errors import Location
from graftlab.spec import limits
from graftlab.spec.model import Role
from graftlab.spec.parse.files.document import Text
from graftlab.spec.problems import ProblemLog, hint, quote

_MOST_DIGITS = 30


def expand(text: Text, problems: ProblemLog) -> list[str]:
    """Returns the names that `text` stands for. A faulty range is logged, and gives none."""
    halves = [half.strip() for half in text.split("..")]
    prefixes = [half.rstrip(digits) for half in halves]
    numbers = [half[len(prefix) :] for half, prefix in zip(halves, prefixes, strict=True)]
    if len(halves) != 2 or prefixes[0] != prefixes[1] or not all(numbers):
        problems.spend(limits.NAMES, limits.weight(text), text.where)
        return [str(text)]
    if fault := _fault(*numbers):
        problems.error(text.where, f"the range {quote(text)} {fault}")
        return []
    span = range(int(numbers[0]), int(numbers[1]) + 1)
    problems.spend(limits.NAMES, len(span) * limits.weight(halves[1]), text.where)
    return [f"{prefixes[0]}{number:0{len(numbers[0])}}" for number in span]


def _fault(first: str, last: str) -> str | None:
    if max(len(first), len(last)) > _MOST_DIGITS:
        return f"has a number of over {_MOST_DIGITS} digits; use shorter ones"
    if int(first) > int(last):
        return "runs backwards; put the smaller number first"
    if int(last) - int(first) >= limits.RANGE.most:
        return f"is {limits.RANGE.refusal}"
    if str(int(last)).zfill(len(first)) != last:
        return "pads its two numbers differently; give both the same number of digits"
    return None


def is_host(role: Role) -> bool:
    return role is Role.HOST


def is_router(role: Role) -> bool:
    return role.is_router


class DeclaredNodes:
    """The nodes that a testbed declares, for checking references to them.

    A node whose role was faulty has the role None. If some declarations could not be read,
    `complete` is false and unknown names are not logged, as they may be among those.
    """

    def __init__(
        self, roles: Mapping[str, Role | None], problems: ProblemLog, *, complete: bool
    ) -> None:
        self.roles = roles
        self._problems = problems
        self._complete = complete
        self._hint = cache(lambda name: hint(name, roles, "nodes"))

    def find(self, references: Iterable[Text]) -> list[str] | None:
        """Returns all the names referred to, or None if a range among them was faulty."""
        groups = [self._find(reference) for reference in references]
        return [name for group in groups for name in group] if all(groups) else None

    def find_as(
        self,
        references: Sequence[Text],
        fits: Callable[[Role], bool],
        fix: str,
        where: Location | None = None,
    ) -> list[str]:
        """Like `find`, but logs the first node of each role that does not fit, with the `fix`."""
        names = self.find(references) or []
        firsts = {self.roles.get(name): name for name in reversed(names)}
        for role, name in firsts.items():
            if role and not fits(role):
                message = f"{quote(name)} has the role {role}; {fix}"
                self._problems.error(where or references[0].where, message)
        return names

    def _find(self, reference: Text) -> list[str]:
        names = expand(reference, self._problems)
        unknown = [name for name in names if name not in self.roles]
        if unknown and self._complete:
            others = f", nor {len(unknown) - 1:,} more of {quote(reference)}" if unknown[1:] else ""
            fix = self._fix(unknown[0])
            message = f"there is no node {quote(unknown[0])}{others}; {fix}"
            self._problems.error(reference.where, message)
        return names

    def _fix(self, unknown: str) -> str:
        if ".." in unknown:
            return "a range has the same prefix on both sides of two dots, as in s1..s5"
        if (node := re.split(":|-eth", unknown)[0]) in self.roles:
            return f"write {quote(node)} alone, as its links are eth0, eth1, ... in their order"
        return self._hint(unknown)
