"""The whole configuration language: the core's grammars, and the features'.

A feature's grammar is loaded only when a line begins with its prefix, or when an error message or a
completion has to list all the choices.
"""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

from graftlab.registry import features
from graftlab.router.config import ldp, node_labels, rsvp
from graftlab.router.config.grammar import Grammar, Parser, Statement, Words, split
from graftlab.router.config.static import syntax as static
from graftlab.router.config.values import StatementError

CORE = {
    each.name: each for each in (rsvp.GRAMMAR, static.GRAMMAR, ldp.GRAMMAR, node_labels.GRAMMAR)
}
FEATURE_SERVICES = {name: each.service for name, each in features().items() if each.service}


def grammars(names: Iterable[str] = (*CORE, *FEATURE_SERVICES)) -> list[Grammar]:
    """Returns the grammars of these services, in the order in which a router runs them."""
    found = (CORE.get(name) or FEATURE_SERVICES[name].grammar.load() for name in names)
    return sorted(found, key=lambda each: (each.stage, each.name))


def grammars_of(statements: Iterable[Statement]) -> list[Grammar]:
    return grammars({each.service for each in statements})


def read(line: str) -> Statement | None:
    """Parses one line. Returns None if it holds only white space and a comment."""
    if not (words := split(line)):
        return None
    try:
        return _parser_for(words).read(words)
    except StatementError:
        return _parser(*FEATURE_SERVICES).read(words)  # its error suggests any service's words


# For whole files, which have many lines in common. Edits seldom repeat, so they are not cached.
read_cached = lru_cache(1 << 14)(read)


def beginning(words: Sequence[str]) -> Words:
    """Parses the words after `no`: the start of a statement, long enough to name an object."""
    try:
        return _parser_for(words).beginning(words)
    except StatementError:
        return _parser(*FEATURE_SERVICES).beginning(words)


def choices(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Returns the keywords that may come next, and the kind of value if one may."""
    return _parser(*FEATURE_SERVICES).choices(words)


def _parser_for(words: Sequence[str]) -> Parser:
    line = " ".join(words).lower() + " "
    names = (name for name, each in FEATURE_SERVICES.items() if line.startswith(f"{each.prefix} "))
    return _parser(*names)


@cache
def _parser(*feature_names: str) -> Parser:
    return Parser(grammars([*CORE, *feature_names]))
