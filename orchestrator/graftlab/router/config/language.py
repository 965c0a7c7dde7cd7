"""Reads the routers' configuration language: a whole text, or edits to a running one."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from graftlab.errors import Location, Problem, SpecError
from graftlab.router.config import grammars
from graftlab.router.config.assembly import assemble
from graftlab.router.config.conflicts import conflicts, duplicates
from graftlab.router.config.grammar import NOWHERE, Statement, Words, split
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
        after._statements = dict(self._statements)
        editor, problems = _Editor(after._statements), []
        for number, line in enumerate(lines, start=1):
            where = Location(NOWHERE.file, number)
            try:
                words = split(line)
                if words and words[0].lower() == "no":
                    editor.remove(grammars.beginning(words[1:]))
                elif statement := grammars.read(line):
                    editor.put(replace(statement, where=where))
            except StatementError as error:
                problems.append(Problem(where, str(error)))
        if problems:
            raise SpecError(problems)
        return after


class _Editor:
    """Changes statements in place. However many it removes, it reads them all only a few times."""

    def __init__(self, statements: dict[Hashable, Statement]) -> None:
        self._statements = statements
        # For each length of `no` so far: the statements that have had each beginning.
        self._indexes: dict[int, defaultdict[Words, list[Hashable]]] = {}

    def put(self, statement: Statement) -> None:
        identity = _identity(statement)
        self._statements[identity] = statement
        for length, index in self._indexes.items():
            index[statement.words[:length]].append(identity)

    def remove(self, beginning: Words) -> None:
        """Removing something that is absent is not an error, so a controller can safely retry."""
        length, statements = len(beginning), self._statements
        if length not in self._indexes:
            index = self._indexes[length] = defaultdict(list)
            for identity, each in statements.items():
                index[each.words[:length]].append(identity)
        for identity in self._indexes[length].pop(beginning, ()):
            if identity in statements and statements[identity].words[:length] == beginning:
                del statements[identity]


def _identity(statement: Statement) -> Hashable:
    value = statement.value if statement.listed else None
    return statement.kind, statement.key, statement.setting, value
