"""Defines how a service declares its statements, and parses them one line at a time."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import Any

from graftlab.errors import Location
from graftlab.frozen import frozen
from graftlab.router.config.hints import either, suggestion
from graftlab.router.config.values import VALUES, StatementError

_COMMENT = re.compile(r"(?:^|\s)[!#]")
NOWHERE = Location("request")

Words = tuple[Any, ...]  # keywords in lower case, and parsed values


@frozen
class Statement:
    """One parsed line: it gives `value` to a `setting` of the object named by `kind` and `key`.

    Several values or keys make a tuple. If there is none, the key is None and the value is True.
    """

    kind: str
    key: Any
    setting: str
    value: Any
    text: str = field(default="", compare=False)  # without its comment, and evenly spaced
    where: Location = field(default=NOWHERE, compare=False)
    words: Words = field(default=(), compare=False)
    service: str = field(default="", compare=False)  # the name of its grammar
    listed: bool = field(default=False, compare=False)  # its setting may have several values


class ObjectSettings:
    """The statements about one object. `setting in it` tells whether any of them sets that."""

    def __init__(self, statements: Iterable[Statement] = ()) -> None:
        self._settings: dict[str, list[Statement]] = {}
        for each in dict.fromkeys(statements):  # a file may say the same thing twice
            self._settings.setdefault(each.setting, []).append(each)

    def __contains__(self, setting: str) -> bool:
        return setting in self._settings

    def one(self, setting: str, otherwise: object = None) -> Any:
        return self._settings[setting][0].value if setting in self else otherwise

    def all(self, setting: str) -> tuple[Any, ...]:
        """Returns every value of a setting that is one of its grammar's `lists`."""
        return tuple(each.value for each in self._settings.get(setting, ()))

    def where(self, setting: str | None = None) -> Location:
        """Returns the first line of the setting, or by default the first line of the object."""
        return self._settings[setting or next(iter(self._settings))][0].where


def objects(statements: Iterable[Statement], kind: str) -> dict[Any, ObjectSettings]:
    """Returns the objects of one kind by key, in the order in which they first appear."""
    found = defaultdict(list)
    for each in statements:
        if each.kind == kind:
            found[each.key].append(each)
    return {key: ObjectSettings(own) for key, own in found.items()}


class Stage(IntEnum):
    """A router configures and advances its services in this order."""

    TUNNELS = auto()  # first, because the others may send into tunnels
    STATIC = auto()  # static entries claim their labels before a protocol can
    PROTOCOL = auto()
    EXTENSION = auto()  # extends a protocol, and needs that protocol's service


@frozen
class Grammar:
    """Declares one service's statements. No two grammars may have a kind of the same name.

    `syntax` maps each kind of object to the words that name one and the words of each of its
    settings. A word in capitals is a value, and one that ends in ... takes the rest of the line.
    """

    name: str
    syntax: Mapping[str, tuple[str, Mapping[str, str]]]
    values: Mapping[str, Callable[[str], Any]] = field(default_factory=dict)  # beyond VALUES
    lists: frozenset[tuple[str, str]] = frozenset()  # each (kind, setting) with several values
    topics: Mapping[str, str] = field(default_factory=dict)  # the topics of `show`, with their help
    # Takes all of a file's statements in this grammar, and raises SpecError if they conflict.
    check: Callable[[Sequence[Statement]], object] | None = None
    stage: Stage = Stage.PROTOCOL

    def own(self, statements: Iterable[Statement]) -> list[Statement]:
        return [each for each in statements if each.kind in self.syntax]


@dataclass
class _TrieNode:
    """A node of the parser's trie: what may follow some words. Keywords are tried first."""

    keywords: dict[str, "_TrieNode"] = field(default_factory=dict)
    value: tuple[str, Callable[[str], Any], "_TrieNode"] | None = None
    ends: tuple[Grammar, str, str, int] | None = None  # kind, setting, and how many keys
    names_object: bool = False  # the words so far are enough to name an object

    def choices(self) -> list[str]:
        return [*self.keywords, *([self.value[0]] if self.value else [])]


class Parser:
    def __init__(self, grammars: Iterable[Grammar]) -> None:
        self._start = _TrieNode()
        for grammar in grammars:
            values = {**VALUES, **grammar.values}
            for kind, (object_words, settings) in grammar.syntax.items():
                keys = sum(word in values for word in object_words.split())
                named = _extend(self._start, object_words, values)
                named.names_object = True
                for setting, setting_words in settings.items():
                    _extend(named, setting_words, values).ends = grammar, kind, setting, keys

    def read(self, words: Sequence[str]) -> Statement:
        node, parsed, values = self._walk(words)
        if node.ends is None:
            raise _incomplete(words, node)
        grammar, kind, setting, keys = node.ends
        key, value = _one(values[:keys], None), _one(values[keys:], True)
        text, listed = " ".join(words), (kind, setting) in grammar.lists
        return Statement(kind, key, setting, value, text, NOWHERE, parsed, grammar.name, listed)

    def beginning(self, words: Sequence[str]) -> Words:
        node, parsed, _ = self._walk(words)
        if not node.names_object:
            raise _incomplete(words, node)
        return parsed

    def choices(self, words: Sequence[str]) -> tuple[list[str], list[str]]:
        node = self._walk(words)[0]
        return list(node.keywords), [node.value[0]] if node.value else []

    def _walk(self, words: Sequence[str]) -> tuple[_TrieNode, Words, list[Any]]:
        node = self._start
        parsed: list[Any] = []
        values: list[Any] = []
        for at, word in enumerate(words):
            if following := node.keywords.get(word.lower()):
                parsed.append(word.lower())
            elif node.value:
                name, read, following = node.value
                values.append(read(" ".join(words[at:]) if name.endswith("...") else word))
                parsed.append(values[-1])
                if name.endswith("..."):
                    return following, tuple(parsed), values
            else:
                raise _unexpected(words, at, node)
            node = following
        return node, tuple(parsed), values


def split(line: str) -> list[str]:
    return _COMMENT.split(line, maxsplit=1)[0].split()


def _extend(node: _TrieNode, words: str, values: Mapping[str, Callable[[str], Any]]) -> _TrieNode:
    for word in words.split():
        if word in values:
            node.value = node.value or (word, values[word], _TrieNode())
            assert node.value[0] == word, f"{word} and {node.value[0]} cannot be told apart"
            following = node.value[2]
        else:
            following = node.keywords.setdefault(word, _TrieNode())
        following.names_object |= node.names_object
        node = following
    return node


def _one(values: list[Any], otherwise: object) -> Any:
    return tuple(values) if values[1:] else values[0] if values else otherwise


def _incomplete(words: Sequence[str], node: _TrieNode) -> StatementError:
    return StatementError(f'"{" ".join(words)}" is incomplete; go on with {either(node.choices())}')


def _unexpected(words: Sequence[str], at: int, node: _TrieNode) -> StatementError:
    word, before = words[at], " ".join(words[:at])
    if not (choices := node.choices()):
        return StatementError(
            f'"{word}" is left over after "{before}"; '
            "write one statement a line, and begin a comment with !"
        )
    fix = suggestion(word.lower(), choices) or f"use {either(choices)}"
    after = f' after "{before}"' if at else ""
    return StatementError(f'"{word}" is unknown{after}; {fix}')
