"""The base class of a spec file's mappings. Reading one logs each fault and carries on.

A faulty value becomes None, so that the rest of the file can still be checked against what was
understood. `load` never returns anything that was built from a faulty section.
"""

from collections.abc import Collection
from functools import cache
from inspect import get_annotations
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, get_args

from graftlab.errors import Location
from graftlab.spec.parse.files.document import Faulty, Mapping, Text, Value, keyword, repeated
from graftlab.spec.parse.value_types import Faults, Json, ValueType, value_type
from graftlab.spec.problems import ProblemLog, closest, hint, quote
from graftlab.spec.vocabulary import advice


class _Declared:
    """Stands in a section's class for a key. It gives None to each section that lacks the key."""

    def __init__(self, description: str, alias: str | None) -> None:
        self.description, self.alias = description, alias

    def __get__(self, section: object, owner: type) -> None:
        return None


def key(description: str, *, alias: str | None = None) -> Any:
    """Declares a key, annotated as `X | None`. Its value is None if it is absent or faulty."""
    return _Declared(description, alias)


class Key(NamedTuple):
    attribute: str
    description: str
    type: ValueType


class Section:
    """One mapping of a spec file. `where` is its line, and `lines` has the line of each key."""

    noun: ClassVar[str]  # what error messages call it
    required: ClassVar[tuple[str, ...]] = ()
    # The key that a value stands for when it is not a mapping, with that value's JSON Schema.
    short_form: ClassVar[tuple[str, Json] | None] = None
    called: ClassVar[tuple[tuple[str, str], ...]] = ()  # keys, and what errors call them instead
    is_whole_file: ClassVar[bool] = False
    grouped_keys: ClassVar[frozenset[str]] = frozenset()  # those that key groups add

    where: Location
    lines: dict[str, Location]

    def __init__(self, **values: object) -> None:
        vars(self).update(values)

    @classmethod
    @cache
    def declared(cls) -> dict[str, Key]:
        """Gives the keys by the names that a spec writes, those of the base classes first."""
        found = {}
        for base in reversed(cls.__mro__):
            for name, annotation in get_annotations(base).items():
                if isinstance(each := vars(base).get(name), _Declared):
                    held = get_args(annotation)[0]
                    if isinstance(held, TypeVar):  # of a generic section, which `cls` derives from
                        (held,) = get_args(vars(cls)["__orig_bases__"][0])
                    found[each.alias or name] = Key(name, each.description, value_type(held))
        return found

    @classmethod
    @cache
    def spec_keys(cls) -> tuple[str, ...]:
        """Lists the section's own keys, and then those that key groups add."""
        return tuple(sorted(cls.declared(), key=cls.grouped_keys.__contains__))

    def has(self, name: str) -> bool:
        """Whether the key is written, even if misspelt or faulty, and so is not missing."""
        return name in self.lines

    def enables(self, name: str) -> bool:
        """Whether the key is written, and is not set to false."""
        return self.has(name) and getattr(self, name, None) is not False

    def replace(self, **changes: object) -> Self:
        return type(self)(**vars(self) | changes)

    def without(self, names: Collection[str]) -> Self:
        lines = {name: where for name, where in self.lines.items() if name not in names}
        blanks = dict.fromkeys(self.lines.keys() - lines.keys())
        return self.replace(**blanks, lines=lines) if blanks else self

    def with_defaults(
        self, defaults: "Section | None", only: Collection[str] | None = None
    ) -> Self:
        """Returns a copy whose missing keys come from `defaults`: all of them, or `only` these."""
        if defaults is None:
            return self
        lines = {k: v for k, v in defaults.lines.items() if only is None or k in only}
        given = {name: value for name, value in vars(defaults).items() if value is not None}
        missing = (name for name in given if not self.has(name.rstrip("_")))
        inherited = {name: given[name] for name in missing if only is None or name in only}
        own = {"where": self.where, "lines": lines | self.lines}
        return self.replace(**inherited | own)

    @classmethod
    def read(cls, value: Value, problems: ProblemLog) -> Self:
        values: dict[str, Value] = {}
        lines: dict[str, Location] = {}
        if isinstance(value, Faulty):
            lines = dict.fromkeys(cls.spec_keys(), value.where)
        elif isinstance(value, Mapping):
            values, lines = cls._entries(value, problems)
        elif value == "":
            pass
        elif cls.short_form:
            values, lines = {cls.short_form[0]: value}, {cls.short_form[0]: value.where}
        else:
            found = quote(value) if isinstance(value, Text) else "a list"
            problems.error(
                value.where,
                f"{cls.noun} must be a mapping, not {found}; "
                f"write 'key: value' with keys from {', '.join(cls.spec_keys())}",
            )
            lines = dict.fromkeys(cls.spec_keys(), value.where)
        for name in cls.required:
            if name not in lines:
                problems.error(value.where, f'{cls.noun} needs the key "{name}"; add it')
        read = {
            each.attribute: cls._read_value(name, values[name], problems)
            for name, each in cls.declared().items()
            if name in values
        }
        return cls(**read, where=value.where, lines=lines)

    @classmethod
    def _read_value(cls, name: str, value: Value, problems: ProblemLog) -> Any:
        faults: Faults = []
        result = cls.declared()[name].type.read(value, problems, faults)
        for where, message in faults:
            problems.error(where, f"{dict(cls.called).get(name, name)} {message}")
        return None if faults else result

    @classmethod
    def _entries(
        cls, mapping: Mapping, problems: ProblemLog
    ) -> tuple[dict[str, Value], dict[str, Location]]:
        values: dict[str, Value] = {}
        typed: dict[str, Text] = {}
        attempted: dict[str, Location] = {}
        for text, value in mapping.items():
            name = keyword(text)
            if name in typed and typed[name] not in mapping.merged:
                problems.error(text.where, repeated(text, typed[name].where))
            elif name in cls.spec_keys():
                values[name], typed[name] = value, text
            elif not (cls.is_whole_file and (name == "$schema" or name.startswith("x_"))):
                problems.error(text.where, cls._unknown(text))
                if meant := closest(name, cls.spec_keys()):
                    attempted[meant] = text.where
        return values, attempted | {name: text.where for name, text in typed.items()}

    @classmethod
    def _unknown(cls, text: Text) -> str:
        if keyword(text.partition(":")[0]) in cls.spec_keys():
            fix = "put a space after the colon"
        elif text[:1].isdigit():
            fix = "a comma ends a value inside { }, so write numbers without one"
        else:
            fix = advice(text, cls.spec_keys()) or hint(text, cls.spec_keys(), "keys")
        return f"{quote(text)} is not a key of {cls.noun}; {fix}"
