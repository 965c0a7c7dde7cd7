"""Reads the configuration language one line at a time, whichever service a statement is for."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import Any

from graftlab.errors import Location
from graftlab.router.config.values import VALUES, StatementError
from graftlab.router.config.wording import either, suggestion

_COMMENT = re.compile(r"(?:^|\s)[!#]")
NOWHERE = Location("request")

Words = tuple[Any, ...]  # keywords in lower case, and values as they were understood


@dataclass(frozen=True)
class Statement:
    """Gives `value` to one `setting` of the object that `kind` and `key` name.

    Of several values or keys there is a tuple. With none, the key is None and the value True.
    """

    kind: str
    key: Any
    setting: str
    value: Any
    text: str = field(default="", compare=False)  # without its comment, and evenly spaced
    where: Location = field(default=NOWHERE, compare=False)
    words: Words = field(default=(), compare=False)
    service: str = field(default="", compare=False)  # the name of its grammar
    listed: bool = field(default=False, compare=False)  # its setting takes many statements


class Stage(IntEnum):
    """A router configures and advances its services in this order."""

    TUNNELS = auto()  # which the others may send into
    STATIC = auto()  # what a user wrote claims its labels before a protocol can
    PROTOCOL = auto()
    EXTENSION = auto()  # of a protocol, whose service it needs


@dataclass(frozen=True)
class Grammar:
    """One service's statements. No two grammars may have a kind of the same name.

    `syntax` has, for each kind of object, the words that name one, then the words of each of its
    settings. A word in capitals is a value, and one that ends in ... takes the rest of the line.
    """

    name: str
    syntax: Mapping[str, tuple[str, Mapping[str, str]]]
    values: Mapping[str, Callable[[str], Any]] = field(default_factory=dict)  # beyond VALUES
    lists: frozenset[tuple[str, str]] = frozenset()  # kinds and settings that take many statements
    topics: Mapping[str, str] = field(default_factory=dict)  # for `show`, each with its help
    # Given the grammar's statements of a whole file, raises SpecError if they do not fit together.
    check: Callable[[Sequence[Statement]], object] | None = None
    stage: Stage = Stage.PROTOCOL

    def own(self, statements: Iterable[Statement]) -> list[Statement]:
        return [each for each in statements if each.kind in self.syntax]


@dataclass
class _Place:
    """What may follow some words. A keyword is tried before the value."""

    keywords: dict[str, "_Place"] = field(default_factory=dict)
    value: tuple[str, Callable[[str], Any], "_Place"] | None = None
    ends: tuple[Grammar, str, str, int] | None = None  # kind, setting, and how many keys
    names_object: bool = False  # the words so far name one, at the least

    def choices(self) -> list[str]:
        return [*self.keywords, *([self.value[0]] if self.value else [])]


class Parser:
    def __init__(self, grammars: Iterable[Grammar]) -> None:
        self._start = _Place()
        for grammar in grammars:
            values = {**VALUES, **grammar.values}
            for kind, (head, settings) in grammar.syntax.items():
                keys = sum(word in values for word in head.split())
                named = _extend(self._start, head, values)
                named.names_object = True
                for setting, tail in settings.items():
                    _extend(named, tail, values).ends = grammar, kind, setting, keys

    def read(self, words: Sequence[str]) -> Statement:
        place, understood, values = self._walk(words)
        if place.ends is None:
            raise _incomplete(words, place)
        grammar, kind, setting, keys = place.ends
        key, value = _one(values[:keys], None), _one(values[keys:], True)
        text, listed = " ".join(words), (kind, setting) in grammar.lists
        return Statement(kind, key, setting, value, text, NOWHERE, understood, grammar.name, listed)

    def beginning(self, words: Sequence[str]) -> Words:
        """The start of a statement, as `no` takes it: enough to name an object."""
        place, understood, _ = self._walk(words)
        if not place.names_object:
            raise _incomplete(words, place)
        return understood

    def choices(self, words: Sequence[str]) -> tuple[list[str], list[str]]:
        """The keywords that may come next, and the kind of value, if one may."""
        place = self._walk(words)[0]
        return list(place.keywords), [place.value[0]] if place.value else []

    def _walk(self, words: Sequence[str]) -> tuple[_Place, Words, list[Any]]:
        place = self._start
        understood: list[Any] = []
        values: list[Any] = []
        for at, word in enumerate(words):
            if following := place.keywords.get(word.lower()):
                understood.append(word.lower())
            elif place.value:
                name, read, following = place.value
                values.append(read(" ".join(words[at:]) if name.endswith("...") else word))
                understood.append(values[-1])
                if name.endswith("..."):
                    return following, tuple(understood), values
            else:
                raise _unexpected(words, at, place)
            place = following
        return place, tuple(understood), values


def split(line: str) -> list[str]:
    return _COMMENT.split(line, maxsplit=1)[0].split()


def _extend(place: _Place, words: str, values: Mapping[str, Callable[[str], Any]]) -> _Place:
    for word in words.split():
        if word in values:
            place.value = place.value or (word, values[word], _Place())
            assert place.value[0] == word, f"{word} and {place.value[0]} cannot be told apart"
            following = place.value[2]
        else:
            following = place.keywords.setdefault(word, _Place())
        following.names_object |= place.names_object
        place = following
    return place


def _one(values: list[Any], otherwise: object) -> Any:
    return tuple(values) if values[1:] else values[0] if values else otherwise


def _incomplete(words: Sequence[str], place: _Place) -> StatementError:
    return StatementError(
        f'"{" ".join(words)}" is incomplete; go on with {either(place.choices())}'
    )


def _unexpected(words: Sequence[str], at: int, place: _Place) -> StatementError:
    word, before = words[at], " ".join(words[:at])
    if not (choices := place.choices()):
        return StatementError(
            f'"{word}" is left over after "{before}"; '
            "write one statement a line, and begin a comment with !"
        )
    fix = suggestion(word.lower(), choices) or f"use {either(choices)}"
    return StatementError(
        f'"{word}" is unknown' + (f' after "{before}"' if at else "") + f"; {fix}"
    )
