"""The whole configuration language: RSVP's statements, and those of each service."""

from graftlab.discovery import offered
from graftlab.router.agent import syntax
from graftlab.router.agent.grammar import Dialect, Grammar

SERVICES: list[Dialect] = offered("graftlab.router.agent.services", "DIALECT", within="language")
SERVICES.sort(key=lambda each: each.name != "static")  # what a user wrote claims its labels first
DIALECTS = [syntax.DIALECT, *SERVICES]
GRAMMAR = Grammar(DIALECTS)
LISTS = frozenset(each for dialect in DIALECTS for each in dialect.lists)
