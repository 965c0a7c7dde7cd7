"""Turns text in the routers' configuration language into a RouterConfig."""

from collections.abc import Sequence
from dataclasses import replace

from graftlab.errors import Location, Problem, SpecError
from graftlab.router.config import grammars
from graftlab.router.config.assembly import assemble
from graftlab.router.config.conflicts import conflicts, duplicates
from graftlab.router.config.grammar import Statement
from graftlab.router.config.model import RouterConfig
from graftlab.router.config.values import StatementError


def parse(text: str, file: str) -> RouterConfig:
    """Reads one whole configuration, or raises a SpecError with all that is wrong in it."""
    return read(text, file)[1]


def read(text: str, file: str) -> tuple[list[Statement], RouterConfig]:
    """Does the same as `parse`, and returns the statements too."""
    statements: list[Statement] = []
    problems: list[Problem] = []
    unparsed: list[list[str]] = []
    for number, line in enumerate(text.removeprefix("\ufeff").split("\n"), start=1):
        where = Location(file, number)
        try:
            if statement := grammars.read_cached(line):
                statements.append(replace(statement, where=where))
        except StatementError as error:
            problems.append(Problem(where, str(error)))
            unparsed.append(line.split())

    # A faulty line may be the one that an object is missing. Report that once, not twice.
    config, errors, missing = assemble(
        statements, {words[2] for words in unparsed if len(words) > 2}
    )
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
        bandwidth_lines=tuple(
            where for config in configs for _, where in config.limited_interfaces()
        ),
    )
    if problems := [*duplicates(merged)] or [*conflicts(merged)]:
        raise SpecError(problems)
    return merged
