"""How a feature adds keys to the spec language without the core knowing of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, cached_property
from typing import Any, Generic, TypeVar

from graftlab.discovery import offered
from graftlab.spec.deliveries import UNKNOWN, Deliveries
from graftlab.spec.extras import NO_EXTRAS, Extras
from graftlab.spec.model import Action, Link
from graftlab.spec.names import Directory
from graftlab.spec.report import Report
from graftlab.spec.section import Section

K = TypeVar("K", bound=Section)
V = TypeVar("V")


class Level(Enum):
    TESTBED = auto()
    NODE = auto()
    LINK = auto()  # and link_defaults
    CASE = auto()  # and the experiment, for each case that lacks the key
    FLOW = auto()  # and flow_defaults
    EVENT = auto()  # its value is a tuple of actions: see model.Action


@dataclass(frozen=True)
class Scope:
    """What a feature's keys are checked against. Each part is known from the level named."""

    report: Report
    directory: Directory  # links and above
    links: tuple[Link, ...] = ()  # the testbed and above
    duration_ns: int = 0  # cases, flows and events
    deliveries: Deliveries = UNKNOWN  # the same
    copies: int = 1  # how many nodes the entry declares

    @cached_property
    def named_links(self) -> dict[str, int]:
        return {link.name: place for place, link in enumerate(self.links) if link.name}

    @cached_property
    def neighbours(self) -> dict[str, dict[str, list[int]]]:
        """For a node and each of its neighbours, the places of the links between them."""
        found: dict[str, dict[str, list[int]]] = {}
        for place, link in enumerate(self.links):
            for near, far in (link.ends, link.ends[::-1]):
                found.setdefault(near, {}).setdefault(far, []).append(place)
        return found


@dataclass(frozen=True)
class Feature(Generic[K, V]):
    """`build` is called only if one of `keys` is written. A faulty value comes to it as None."""

    level: Level
    keys: type[K]
    kind: type[V]  # what `extras.get` finds it by: frozen, and equal if it means the same
    build: Callable[[K, Scope], V | None]
    write: Callable[[V], dict[str, Any]]  # back into keys, as plain data; None leaves one out


def verbs(
    keys: type[Section], build: Callable[[Any, Scope], tuple[Action, ...]]
) -> Feature[Any, Any]:
    """A feature of events. Each action writes itself."""
    return Feature(Level.EVENT, keys, tuple, build, lambda _: {})


def check_one_verb(given: Sequence[str], event: Section, report: Report) -> None:
    if given[1:]:
        message = f"this event has both {given[0]} and {given[1]}; write an event for each"
        report.error(event.where, message)


@cache
def features(level: Level) -> tuple[Feature[Any, Any], ...]:
    modules = offered("graftlab.spec.features", "FEATURES")
    return tuple(each for module in modules for each in module if each.level is level)


def keys_at(level: Level) -> type[Section]:
    """A base class with the keys of every feature of the level."""
    bases = (*(each.keys for each in reversed(features(level))), Section)
    names = frozenset(name for each in features(level) for name in each.keys.spec_keys())
    return type(f"{level.name.title()}Keys", bases, {"__module__": __name__, "feature_keys": names})


def written(level: Level, shape: Section) -> Iterator[tuple[Feature[Any, Any], list[str]]]:
    for feature in features(level):
        if names := [name for name in feature.keys.spec_keys() if shape.has(name)]:
            yield feature, names


def build_extras(level: Level, shape: Section, scope: Scope) -> Extras:
    used = list(written(level, shape))
    if not used:
        return NO_EXTRAS
    values = (feature.build(shape, scope) for feature, _ in used)
    return Extras(
        tuple(value for value in values if value is not None),
        tuple(name for _, names in used for name in names if shape.asks_for(name)),
    )


def write_extras(level: Level, extras: Extras) -> dict[str, Any]:
    return {
        name: value
        for feature in features(level)
        for each in extras.all(feature.kind)
        for name, value in feature.write(each).items()
        if value is not None
    }
