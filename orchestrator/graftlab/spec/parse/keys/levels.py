"""Gathers the key groups of the core and of the features, and applies those of one level."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from graftlab.registry import features
from graftlab.spec.model.options import HasOptions, Option
from graftlab.spec.parse.keys import classes, ldp, nims, single, steering, verbs
from graftlab.spec.parse.keys.groups import KeyGroup, Level, Scope
from graftlab.spec.parse.section import Section

_CORE = (classes, single, ldp, nims, steering, verbs)


@cache
def key_groups(level: Level) -> tuple[KeyGroup[Any, Any], ...]:
    groups = [group for module in _CORE for group in module.KEY_GROUPS]
    groups += (group for each in features().values() if each.keys for group in each.keys.load())
    return tuple(group for group in groups if group.level is level)


def keys_at(level: Level) -> type[Section]:
    """Makes a base class that has the keys of every group of the level."""
    bases = (*(each.keys for each in reversed(key_groups(level))), Section)
    names = frozenset(name for each in key_groups(level) for name in each.keys.spec_keys())
    return type(f"{level.name.title()}Keys", bases, {"__module__": __name__, "grouped_keys": names})


def written(level: Level, shape: Section) -> Iterator[tuple[KeyGroup[Any, Any], list[str]]]:
    """Yields each group of which the section has any keys, with those keys."""
    for group in key_groups(level):
        if names := [name for name in group.keys.spec_keys() if shape.has(name)]:
            yield group, names


def read_groups(level: Level, shape: Section, scope: Scope) -> dict[str, Any]:
    """Builds the values of the section's groups, as keyword arguments for its model class."""
    arguments: dict[str, Any] = {"options": {}}
    for group, _ in written(level, shape):
        if (value := group.build(shape, scope)) is None:
            continue
        if isinstance(group.target, Option):
            arguments["options"][group.target] = value
        else:
            arguments[group.target] = value
    return arguments


def write_groups(level: Level, owner: HasOptions) -> dict[str, Any]:
    """Reverses `read_groups`: returns the keys that give a node, link, case or flow its values."""
    keys: dict[str, Any] = {}
    for group in key_groups(level):
        target = group.target
        if value := target.of(owner) if isinstance(target, Option) else getattr(owner, target):
            keys |= group.write(value)
    return keys
