"""What features add to a flow, a case or a plan, looked up by its type.

The modules here have each feature's values, and those of spec/features/ read them from a file. So
later stages, a VM and the NIMS use the values without loading the reader, which is slow.
"""

from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Extras:
    values: tuple[object, ...] = ()
    keys: tuple[str, ...] = field(default=(), compare=False)  # the spec's, that they came from

    def get(self, kind: type[T]) -> T | None:
        return next((each for each in self.values if isinstance(each, kind)), None)

    def all(self, kind: type[T]) -> list[T]:
        return [each for each in self.values if isinstance(each, kind)]


NO_EXTRAS = Extras()
