"""Key groups: how the core and the features add keys to a section of a spec."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property
from typing import Any, Generic, TypeVar

from graftlab.errors import Location
from graftlab.frozen import frozen
from graftlab.spec.model import Action, Flow, Link
from graftlab.spec.model.deliveries import UNKNOWN_DELIVERIES, DeliveryKeys
from graftlab.spec.model.options import Option
from graftlab.spec.parse.names import DeclaredNodes
from graftlab.spec.parse.section import Section
from graftlab.spec.problems import ProblemLog

K = TypeVar("K", bound=Section)
V = TypeVar("V")


class Level(Enum):
    """The section of a spec that a group adds its keys to."""

    TESTBED = auto()
    NODE = auto()
    LINK = auto()  # and link_defaults
    CASE = auto()  # and the experiment, for each case that lacks the key
    FLOW = auto()  # and flow_defaults
    EVENT = auto()  # its value is a tuple of actions: see model.Action


@frozen
class Scope:
    """What a group's keys are checked against. The comments say at which levels a field is set."""

    problems: ProblemLog
    declared: DeclaredNodes  # all but nodes
    links: tuple[Link, ...] = ()  # all but nodes and links
    duration_ns: int = 0  # cases, flows and events
    deliveries: DeliveryKeys = UNKNOWN_DELIVERIES  # cases, flows and events
    copies: int = 1  # nodes: how many of them the entry declares

    def time_of(self, moment: int | Fraction) -> int:
        """Converts a time, or a share of the duration, to nanoseconds."""
        return round(moment * self.duration_ns) if isinstance(moment, Fraction) else moment

    def error(self, where: Location, message: str) -> None:
        self.problems.error(where, message)

    @cached_property
    def named_links(self) -> dict[str, int]:
        return {link.name: index for index, link in enumerate(self.links) if link.name}

    @cached_property
    def neighbours(self) -> dict[str, dict[str, list[int]]]:
        """Maps a node and each of its neighbours to the indices of the links between them."""
        found: dict[str, dict[str, list[int]]] = {}
        for index, link in enumerate(self.links):
            for near, far in (link.ends, link.ends[::-1]):
                found.setdefault(near, {}).setdefault(far, []).append(index)
        return found


@frozen
class KeyGroup(Generic[K, V]):
    """Keys that are read into one frozen value, and written back from it.

    `build` is called only if one of `keys` is written. A faulty value reaches it as None.
    """

    level: Level
    keys: type[K]
    target: str | Option[V]  # where the value goes: a field of the model, or a feature's option
    build: Callable[[K, Scope], V | None]
    write: Callable[[V], dict[str, Any]]  # gives the keys as plain data; None omits a key
    # For a flow's keys that decide what it sends, under any delivery. It is given the flow, its own
    # keys, and those with the defaults. It returns the flow with its rate and size, or else None.
    fit: Callable[[Flow, Section, Any, Scope], Flow | None] | None = None


def verbs(
    keys: type[Section], build: Callable[[Any, Scope], tuple[Action, ...]]
) -> KeyGroup[Any, Any]:
    """Makes the group for one or more kinds of event. Each action writes its own keys back."""
    return KeyGroup(Level.EVENT, keys, "action", build, lambda _: {})


def check_one_verb(given: Sequence[str], event: Section, problems: ProblemLog) -> None:
    if given[1:]:
        message = f"this event has both {given[0]} and {given[1]}; write an event for each"
        problems.error(event.where, message)


def without_none(**keys: object) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if value is not None}
