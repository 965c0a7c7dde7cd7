"""The values that features' keys add to a testbed, node, link, case or flow."""

from collections.abc import Mapping
from typing import Any, Generic, Protocol, TypeVar, cast

from graftlab.frozen import frozen

T = TypeVar("T")


class HasOptions(Protocol):
    @property
    def options(self) -> "Options": ...


@frozen
class Option(Generic[T]):
    """The key to one value of a feature. `HIERARCHY.of(testbed)` gives it, if the spec has it."""

    feature: str
    name: str

    def of(self, owner: HasOptions) -> T | None:
        return cast("T | None", owner.options.get(self))


Options = Mapping[Option[Any], object]
