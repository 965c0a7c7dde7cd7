"""Builds a tree of text, lists and mappings in which every value knows its line."""

import unicodedata
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

import yaml

from graftlab.errors import Location, SpecError
from graftlab.spec import limits
from graftlab.spec.parse.files import syntax
from graftlab.spec.parse.files.encoding import NOT_UTF8, UNREADABLE, read_text
from graftlab.spec.problems import ProblemLog, quote, refer

_HARMLESS_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}"
    for name in ("str", "int", "float", "bool", "null", "map", "seq", "merge")
}


class Text(str):
    """A scalar as it was typed. `style` is YAML's mark for it: a quote, |, > or nothing."""

    __slots__ = ("style", "where")
    style: str
    where: Location

    def __new__(cls, value: str, where: Location, style: str = "") -> Self:
        text = super().__new__(cls, value)
        text.where = where
        text.style = style
        return text

    def tidy(self) -> "Text":
        """Removes the differences that nobody can see: outer spaces and Unicode composition."""
        tidied = unicodedata.normalize("NFC", self.replace("\u200b", "")).strip()
        return self if tidied == self else Text(tidied, self.where, self.style)


class Items(list["Value"]):
    def __init__(self, where: Location) -> None:
        self.where = where


class Mapping(dict[Text, "Value"]):
    def __init__(self, where: Location) -> None:
        self.where = where
        self.merged: set[str] = set()  # the keys that came through <<


class Faulty(Mapping):
    """Stands in for a section that could not be read, and whose fault is already logged."""


Value = Text | Items | Mapping


def keyword(text: str) -> str:
    """Normalises the spelling of a key or a choice. The user's own names must not go through it."""
    return unicodedata.normalize("NFKC", text).strip().lower().replace("-", "_").replace(" ", "_")


def read_document(path: Path, problems: ProblemLog) -> Value:
    return parse(read_text(path), cache(lambda line: Location(str(path), line)), problems)


def parse(text: str, locate: syntax.Locate, problems: ProblemLog) -> Value:
    """Parses the one document in `text`, expanding aliases (which share a value) and merges."""
    builder = _Builder(locate(1), problems)
    for event, line in syntax.events(text, locate):
        builder.take(event, locate(line))
    return builder.document


@dataclass
class _Open:
    """A list or mapping whose end is still to come. A mapping's keys and values alternate."""

    where: Location
    is_mapping: bool
    anchor: str | None
    weight_before: int
    values: list[Value]


class _Builder:
    def __init__(self, start: Location, problems: ProblemLog) -> None:
        self.document: Value = Text("", start)
        self._problems = problems
        self._open: list[_Open] = []
        self._anchors: dict[str, tuple[Value, int]] = {}
        self._weight = 0

    def take(self, event: yaml.Event, where: Location) -> None:
        if (tag := getattr(event, "tag", None)) not in _HARMLESS_TAGS:
            message = f"the YAML tag {quote(str(tag))} means nothing here; remove it, or quote it"
            self._problems.error(where, message)
        if isinstance(event, yaml.ScalarEvent):
            self._scalar(Text(event.value, where, event.style or ""), event.anchor)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(self._open) == limits.NESTING.most:
                raise SpecError.at(where, limits.NESTING.refusal)
            is_mapping = isinstance(event, yaml.MappingStartEvent)
            self._open.append(_Open(where, is_mapping, event.anchor, self._weight, []))
            self._weigh(1, where)
        elif isinstance(event, yaml.CollectionEndEvent):
            self._close(self._open.pop())
        elif isinstance(event, yaml.AliasEvent):
            self._alias(str(event.anchor), where)

    def _scalar(self, text: Text, anchor: str | None) -> None:
        if UNREADABLE.search(text) and not self._awaits_config_text():
            raise SpecError.at(text.where, NOT_UTF8)
        weight = limits.weight(text)
        self._weigh(weight, text.where)
        self._add(text, anchor, weight)

    def _awaits_config_text(self) -> bool:
        """Whether router configuration comes next. configs.py checks that, minding its comments."""
        values = self._open[-1].values if self._open and self._open[-1].is_mapping else []
        return len(values) % 2 == 1 and values[-1] == "text"

    def _alias(self, anchor: str, where: Location) -> None:
        if any(outer.anchor == anchor for outer in self._open):
            raise SpecError.at(where, f"the alias *{anchor} is inside its own anchor; move it out")
        if anchor not in self._anchors:
            message = f"the alias *{anchor} has no anchor; put &{anchor} on a value above it"
            raise SpecError.at(where, message)
        value, weight = self._anchors[anchor]
        self._weigh(weight, where)
        self._add(value, None, weight)

    def _close(self, done: _Open) -> None:
        value: Value
        if done.is_mapping:
            value = self._mapping(done)
        else:
            value = Items(done.where)
            value.extend(done.values)
        self._add(value, done.anchor, self._weight - done.weight_before)

    def _mapping(self, done: _Open) -> Mapping:
        mapping = Mapping(done.where)
        seen: dict[str, Location] = {}
        bases: list[Value] = []
        for key, value in zip(done.values[::2], done.values[1::2], strict=True):
            if not isinstance(key, Text):
                self._problems.error(key.where, "a key must be text; put quotes around it")
            elif (key := key.tidy()) in seen:
                self._problems.error(key.where, repeated(key, seen[key]))
            else:
                seen[key] = key.where
                if key == "<<" and not key.style:
                    bases = value if isinstance(value, Items) else [value]
                else:
                    mapping[key] = value
        return self._merge(bases, mapping) if bases else mapping

    def _merge(self, bases: list[Value], own: Mapping) -> Mapping:
        """Applies YAML's `<<`. A mapping's own keys win, then those of the first base."""
        result = Mapping(own.where)
        for base in bases:
            if not isinstance(base, Mapping):
                self._problems.error(base.where, "<< merges mappings only; write <<: *anchor")
                continue
            for key, value in base.items():
                if key not in own:
                    result.setdefault(key, value)
        result.merged.update(result)
        result.update(own)
        return result

    def _add(self, value: Value, anchor: str | None, weight: int) -> None:
        if anchor:
            self._anchors[anchor] = value, weight
        if not self._open:
            self._end_document(value)
            return
        outer = self._open[-1]
        outer.values.append(value)
        if len(outer.values) > limits.ENTRIES.most * (2 if outer.is_mapping else 1):
            raise SpecError.at(outer.where, limits.ENTRIES.refusal)

    def _end_document(self, value: Value) -> None:
        """Keeps the document, but ignores the empty one that a stray --- at either end makes."""
        if value == "":
            return
        if self.document != "":
            message = "a second YAML document starts here; give each its own file"
            raise SpecError.at(value.where, message)
        self.document = value

    def _weigh(self, weight: int, where: Location) -> None:
        self._weight += weight
        if self._weight > limits.VALUES.most:
            raise SpecError.at(where, limits.VALUES.refusal)


def repeated(key: Text, first: Location) -> str:
    return f"{quote(key)} is repeated, after {refer(first, key.where)}; keep one of the two"
