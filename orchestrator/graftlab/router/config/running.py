"""A router's running configuration, which statements and their `no` forms edit."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

from graftlab.errors import Location, Problem, SpecError
from graftlab.router.config import grammars
from graftlab.router.config.grammar import NOWHERE, Statement, split
from graftlab.router.config.values import StatementError


class RunningConfig:
    """It is immutable: an edit returns a new one, so a refused edit leaves nothing half done."""

    def __init__(self, statements: Iterable[Statement] = ()) -> None:
        self._statements = {_identity(each): each for each in statements}

    @property
    def statements(self) -> list[Statement]:
        """The statements in the order of their first entry, which is the filters' precedence."""
        return list(self._statements.values())

    def edited(self, lines: Iterable[str]) -> "RunningConfig":
        """A statement replaces any for the same setting. `no WORDS` removes all that start so."""
        after = RunningConfig()
        after._statements = statements = dict(self._statements)
        problems = []
        for number, line in enumerate(lines, start=1):
            where = Location(NOWHERE.file, number)
            try:
                words = split(line)
                if words and words[0].lower() == "no":
                    after._remove(words[1:])
                elif statement := grammars.read(line):
                    statements[_identity(statement)] = replace(statement, where=where)
            except StatementError as error:
                problems.append(Problem(where, str(error)))
        if problems:
            raise SpecError(problems)
        return after

    def _remove(self, words: list[str]) -> None:
        """Removing something that is absent is not an error, so a controller can safely retry."""
        wanted = grammars.beginning(words)
        for identity, each in list(self._statements.items()):
            if each.words[: len(wanted)] == wanted:
                del self._statements[identity]


def _identity(statement: Statement) -> Hashable:
    value = statement.value if statement.listed else None
    return statement.kind, statement.key, statement.setting, value
