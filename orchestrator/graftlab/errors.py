"""The two kinds of failure that are reported to users without a traceback."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Location:
    """A line of a file, counted from 1. Line 0 stands for a source without lines, like a flag."""

    file: str
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


@dataclass(frozen=True, order=True)
class Problem:
    """One thing wrong with the input. The message gives the cause, then the fix."""

    where: Location
    message: str

    def __str__(self) -> str:
        return f"{self.where}: {self.message}"


class SpecError(Exception):
    """The user's input is wrong (exit status 2)."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(sorted(set(problems)))
        super().__init__("\n".join(map(str, self.problems)))

    @classmethod
    def at(cls, where: Location, message: str) -> "SpecError":
        return cls([Problem(where, message)])


class HostError(Exception):
    """This machine could not run a valid spec (exit status 3)."""
