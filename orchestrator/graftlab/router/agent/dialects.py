"""The whole configuration language: the statements of each service."""

from graftlab.discovery import offered
from graftlab.router.agent.grammar import Dialect, Grammar

DIALECTS: list[Dialect] = offered("graftlab.router.agent.services", "DIALECT", within="language")
DIALECTS.sort(key=lambda each: each.stage)
GRAMMAR = Grammar(DIALECTS)
LISTS = frozenset(each for dialect in DIALECTS for each in dialect.lists)
