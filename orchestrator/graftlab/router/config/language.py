"""Reads the routers' configuration language: a whole text, or edits to a running one."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from graftlab.errors import Location, Problem, SpecError
from graftlab.router.config import grammars
from graftlab.router.config.assembly import assemble
from graftlab.router.config.conflicts import conflicts, duplicates
from graftlab.router.config.grammar import NOWHERE, Statement, split
from graftlab.router.config.model import RouterConfig
from graftlab.router.config.values import StatementError


def parse(text: str, file: str) -> RouterConfig:
    """Reads one whole configuration, or raises a SpecError with all that is wrong in it."""
    return read(text, file)[1]


def read(text: str, file: str) -> tuple[list[Statement], RouterConfig]:
    """Does the same as `parse`, and returns the statements too."""
    statements: list[Statement] = []
    problems: list[Problem] = []
    excused: set[str] = set()
    for number, line in enumerate(text.removeprefix("\ufeff").split("\n"), start=1):
        where = Location(file, number)
        try:
            if statement := grammars.read_cached(line):
                statements.append(replace(statement, where=where))
        except StatementError as error:
            problems.append(Problem(where, str(error)))
            excused.update(line.split()[2:3])  # the word that names its object

    # A faulty line may be the one that an object is missing. Report that once, not twice.
    config, errors, missing = assemble(statements, excused)
    if problems := [*problems, *errors, *missing]:
        raise SpecError(problems)
    return statements, config


def build_partial(statements: Sequence[Statement]) -> tuple[RouterConfig, list[Problem]]:
    """Builds a configuration that is still being typed, and lists what is missing from it."""
    config, errors, missing = assemble(statements, set())
    if errors:
        raise SpecError(errors)
    return config, missing


def merge(*configs: RouterConfig) -> RouterConfig:
    """Joins configurations of one router. Earlier filters and intervals take precedence."""
    merged = RouterConfig(
        filters=tuple(each for config in configs for each in config.filters),
        tunnels=tuple(each for config in configs for each in config.tunnels),
        grafts=tuple(each for config in configs for each in config.grafts),
        bindings=tuple(each for config in configs for each in config.bindings),
        refresh_s=next((c.refresh_s for c in configs if c.refresh_s is not None), None),
        service_statements=tuple(each for config in configs for each in config.service_statements),
        hello_s=next((c.hello_s for c in configs if c.hello_s is not None), None),
        bandwidths=tuple(each for config in configs for each in config.bandwidths),
        bandwidth_lines=tuple(where for c in configs for _, where in c.limited_interfaces()),
        leaves_per_path=next((c.leaves_per_path for c in configs if c.leaves_per_path), None),
        route_pinning=any(config.route_pinning for config in configs),
    )
    if problems := [*duplicates(merged)] or [*conflicts(merged)]:
        raise SpecError(problems)
    return merged


class RunningConfig:
    """A router's statements. An edit returns a new one, so a refusal leaves nothing half done."""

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
