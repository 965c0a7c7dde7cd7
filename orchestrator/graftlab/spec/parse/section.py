"""The base class of the pydantic models of a spec file. It logs each fault and carries on.

A faulty value becomes None, so that the rest of the file can still be checked against what was
understood. `load` never returns anything that was built from a faulty section.
"""

from collections.abc import Collection
from functools import cache
from typing import Annotated, Any, ClassVar, Self

import pydantic
from pydantic import ModelWrapValidatorHandler, ValidationInfo, ValidatorFunctionWrapHandler
from pydantic.json_schema import SkipJsonSchema

from graftlab.errors import Location
from graftlab.spec.parse.fields import Json, custom
from graftlab.spec.parse.files.document import Faulty, Mapping, Text, Value, keyword, repeated
from graftlab.spec.problems import ProblemLog, closest, hint, quote
from graftlab.spec.vocabulary import advice

_AS_IS = custom(lambda value: value, {})


def key(description: str, *, alias: str | None = None) -> Any:
    """Declares a key of a section. Its value is None if it is absent or faulty."""
    return pydantic.Field(default=None, description=description, alias=alias)


class Section(pydantic.BaseModel):
    """One mapping of a spec file. `where` is its line, and `lines` has the line of each key."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, defer_build=True)

    noun: ClassVar[str]  # what error messages call it
    required: ClassVar[tuple[str, ...]] = ()
    # The key that a value stands for when it is not a mapping, with that value's JSON Schema.
    short_form: ClassVar[tuple[str, Json] | None] = None
    is_whole_file: ClassVar[bool] = False
    grouped_keys: ClassVar[frozenset[str]] = frozenset()  # those that key groups add

    where: SkipJsonSchema[Annotated[Location, _AS_IS]]
    lines: SkipJsonSchema[Annotated[dict[str, Location], _AS_IS]]

    @classmethod
    def read(cls, value: Value, problems: ProblemLog) -> Self:
        return cls.model_validate(value, context=problems)

    @classmethod
    @cache
    def spec_keys(cls) -> tuple[str, ...]:
        """Lists the section's own keys, and then those that key groups add."""
        own = [item for item in cls.model_fields.items() if item[0] not in Section.model_fields]
        own.sort(key=lambda item: item[0] in cls.grouped_keys)
        return tuple(field.alias or name for name, field in own)

    def has(self, name: str) -> bool:
        """Whether the key is written, even if misspelt or faulty, and so is not missing."""
        return name in self.lines

    def enables(self, name: str) -> bool:
        """Whether the key is written, and is not set to false."""
        return self.has(name) and getattr(self, name, None) is not False

    def without(self, names: Collection[str]) -> Self:
        lines = {name: where for name, where in self.lines.items() if name not in names}
        blanks = dict.fromkeys(self.lines.keys() - lines.keys())
        return self.model_copy(update=blanks | {"lines": lines}) if blanks else self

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
        return self.model_copy(update=inherited | own)

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _read_section(
        cls, value: Value, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        problems = _problems(info)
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
        return handler({**values, "where": value.where, "lines": lines})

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

    @pydantic.field_validator("*", mode="wrap")
    @classmethod
    def _read_value(
        cls, value: Value, handler: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        try:
            return handler(value)
        except pydantic.ValidationError as failure:
            name = str(info.field_name).rstrip("_")
            for error in failure.errors():
                _problems(info).error(error["input"].where, f"{name} {error['ctx']['error']}")
            return None


def _problems(info: ValidationInfo) -> ProblemLog:
    assert isinstance(info.context, ProblemLog)
    return info.context
