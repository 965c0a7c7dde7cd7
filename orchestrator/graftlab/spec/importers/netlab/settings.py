"""netlab's settings, in which `a: {b: 1}` and `a.b: 1` mean the same."""

from collections.abc import Iterator

from graftlab.errors import Location, SpecError
from graftlab.frozen import frozen
from graftlab.spec import limits
from graftlab.spec.importers.lab_files import NULLS
from graftlab.spec.parse.files.document import Items, Mapping, Text, Value
from graftlab.spec.problems import ProblemLog


def is_true(text: str | None) -> bool:
    return (text or "").lower() in ("true", "yes", "on")


class Setting:
    """One value, or the settings below it. It remembers being read, so that the rest is named."""

    __slots__ = ("below", "used", "value", "where")

    def __init__(self, where: Location) -> None:
        self.where = where
        self.value: Text | Items | None = None
        self.below: dict[Text, Setting] = {}
        self.used = False

    @classmethod
    def of(cls, value: Value, problems: ProblemLog) -> "Setting":
        setting = cls(value.where)
        setting._merge(value, 0, problems)
        return setting

    def _merge(self, value: Value, depth: int, problems: ProblemLog) -> None:
        if not isinstance(value, Mapping):
            self.value = None if value in NULLS else value
            return
        for key, inner in value.items():
            names = key.split(".", limits.NESTING.most)
            if depth + len(names) > limits.NESTING.most:
                raise SpecError.at(key.where, limits.NESTING.refusal)
            problems.spend(limits.VALUES, len(names), key.where)
            setting = self
            for name in names:
                setting = setting.below.setdefault(Text(name, key.where), Setting(key.where))
            setting._merge(inner, depth + len(names), problems)

    def at(self, *path: str) -> "Setting":
        """Returns the setting below this one, or an empty one."""
        setting = self
        for name in path:
            setting = setting.below.get(Text(name, self.where)) or Setting(self.where)
        return setting

    def text(self, *path: str) -> Text | None:
        setting = self.at(*path)
        if not isinstance(setting.value, Text):
            return None
        setting.used = True
        return setting.value.tidy()

    def items(self) -> list[Value]:
        """Returns its list. netlab takes a single value for a list of one."""
        self.used = True
        if self.value is None:
            return []
        return list(self.value) if isinstance(self.value, Items) else [self.value]

    def _touched(self) -> bool:
        return self.used or any(each._touched() for each in self.below.values())

    def unused(self, prefix: str = "") -> Iterator[Text]:
        """Yields the dotted keys that were not read. A section not read at all is named once."""
        for name, setting in self.below.items():
            if setting._touched():
                yield from setting.unused(f"{prefix}{name}.")
            else:
                yield Text(prefix + name, name.where)


@frozen
class Layers:
    """Settings that inherit from each other, the most specific first."""

    each: tuple[Setting, ...]

    def text(self, *path: str) -> Text | None:
        found = [text for layer in self.each if (text := layer.text(*path))]
        return found[0] if found else None
