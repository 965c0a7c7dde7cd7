"""A group of spec keys that are read into one value, and written back from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any, Generic, TypeVar

from graftlab.spec.model import Action, Link
from graftlab.spec.model.deliveries import UNKNOWN, Deliveries
from graftlab.spec.model.options import Option
from graftlab.spec.parse.names import Directory
from graftlab.spec.parse.section import Section
from graftlab.spec.problems import ProblemLog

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
    """What a group's keys are checked against. Each part is known from the level named."""

    report: ProblemLog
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
class KeyGroup(Generic[K, V]):
    """`build` is called only if one of `keys` is written. A faulty value comes to it as None."""

    level: Level
    keys: type[K]
    target: str | Option[V]  # a field of the model, or a feature's option. The value is frozen
    build: Callable[[K, Scope], V | None]
    write: Callable[[V], dict[str, Any]]  # back into keys, as plain data; None leaves one out


def verbs(
    keys: type[Section], build: Callable[[Any, Scope], tuple[Action, ...]]
) -> KeyGroup[Any, Any]:
    """The keys of one or more kinds of event. Each action writes itself back."""
    return KeyGroup(Level.EVENT, keys, "action", build, lambda _: {})


def check_one_verb(given: Sequence[str], event: Section, report: ProblemLog) -> None:
    if given[1:]:
        message = f"this event has both {given[0]} and {given[1]}; write an event for each"
        report.error(event.where, message)
