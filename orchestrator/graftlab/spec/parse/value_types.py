"""Says how a key's value is read, and how JSON Schema describes it, from the key's annotation.

An annotation is `Annotated[T, Scalar(...)]`, a section's class, or `Annotated[list[X], Container]`
or `Annotated[dict[K, X], Container]` of those. These plain classes stand in for pydantic's models,
which took a third of each command's start-up to build.
"""

from collections.abc import Callable
from typing import Annotated, Any, Protocol, get_args, get_origin

from graftlab.errors import Location
from graftlab.spec.problems import ProblemLog

Json = dict[str, Any]
Faults = list[tuple[Location, str]]  # each message lacks its subject, which is the key's name
Refer = Callable[[Any], Json]  # gives the JSON Schema that stands for a section's class


class ValueType(Protocol):
    def read(self, value: Any, problems: ProblemLog, faults: Faults) -> Any:
        """Adds to `faults` if the value is wrong. What it returns is then not used."""

    def schema(self, refer: Refer) -> Json: ...


class Scalar:
    """A value that one function reads whole. That raises ValueError if the value is wrong."""

    def __init__(self, read: Callable[[Any], object], schema: Json) -> None:
        self._read, self._schema = read, schema

    def read(self, value: Any, problems: ProblemLog, faults: Faults) -> Any:
        try:
            return self._read(value)
        except ValueError as error:
            faults.append((value.where, str(error)))
            return None

    def schema(self, refer: Refer) -> Json:
        return dict(self._schema)


class Container:
    """Marks a list or a mapping. `form` tells the user how to write it."""

    def __init__(self, kind: type, form: str, *, or_one_item: bool = False) -> None:
        self.kind, self.form, self.or_one_item = kind, form, or_one_item


class _Items:
    def __init__(self, container: Container, parts: list[ValueType]) -> None:
        self._container, self._parts = container, parts

    def read(self, value: Any, problems: ProblemLog, faults: Faults) -> Any:
        container = self._container
        if not isinstance(value, container.kind):
            if container.or_one_item:
                value = [value]
            elif value == "":
                return container.kind()
            else:
                faults.append((value.where, f"must be {container.form}"))
                return None
        key, item = self._parts[0], self._parts[-1]
        if isinstance(value, dict):
            pairs = value.items()
            return {key.read(k, problems, faults): item.read(v, problems, faults) for k, v in pairs}
        return [item.read(each, problems, faults) for each in value]

    def schema(self, refer: Refer) -> Json:
        item = self._parts[-1].schema(refer)
        if self._container.kind is dict:
            return {"additionalProperties": item, "type": "object"}
        many = {"items": item, "type": "array"}
        return {"anyOf": [item, many]} if self._container.or_one_item else many


class _Nested:
    def __init__(self, section: Any) -> None:
        self._section = section

    def read(self, value: Any, problems: ProblemLog, faults: Faults) -> Any:
        return self._section.read(value, problems)

    def schema(self, refer: Refer) -> Json:
        return refer(self._section)


def value_type(annotation: Any) -> ValueType:
    if get_origin(annotation) is not Annotated:
        return _Nested(annotation)
    held, *_, marker = get_args(annotation)
    if isinstance(marker, Container):
        return _Items(marker, [*map(value_type, get_args(held))])
    assert isinstance(marker, Scalar), annotation
    return marker
