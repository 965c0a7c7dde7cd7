"""Groups a service's statements by the object that they configure."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from graftlab.errors import Location
from graftlab.router.config.grammar import Statement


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
