"""A valid spec: ranges expanded, defaults filled in, units converted."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network
from typing import Any, ClassVar, Protocol

from graftlab.errors import Location, Problem
from graftlab.spec.extras import NO_EXTRAS, Extras


class Role(StrEnum):
    HOST = "host"
    SWITCH = "switch"
    TRANSIT = "transit"
    EGRESS = "egress"
    INGRESS = "ingress"
    GRAFT = "graft"
    ROUTER = "router"

    @property
    def is_router(self) -> bool:
        """Every router is a standard LSR: LSPs may cross it and end at it."""
        return self not in (Role.HOST, Role.SWITCH)

    @property
    def classifies(self) -> bool:
        return self in (Role.INGRESS, Role.ROUTER)

    @property
    def replicates(self) -> bool:
        return self in (Role.GRAFT, Role.ROUTER)


class Pattern(StrEnum):
    CONSTANT = "constant"
    POISSON = "poisson"
    ONOFF = "onoff"


class Tool(StrEnum):
    PROBE = "probe"
    IPERF3 = "iperf3"


class Family(StrEnum):
    IPV4 = "ipv4"
    IPV6 = "ipv6"


class Transport(StrEnum):
    UDP = "udp"
    TCP = "tcp"

    @property
    def number(self) -> int:
        """As the IP header has it."""
        return 6 if self is Transport.TCP else 17


@dataclass(frozen=True)
class ConfigFile:
    """Router configuration that the user wrote, decoded but not yet parsed."""

    path: str
    text: str


@dataclass(frozen=True)
class Node:
    name: str
    role: Role
    where: Location
    loopback: IPv4Address | None = None
    config: ConfigFile | None = None
    image: str | None = None
    run: tuple[str, ...] = ()
    roles: tuple[str, ...] = ()  # the absolute path of each Ansible role that the user adds
    extras: Extras = NO_EXTRAS


@dataclass(frozen=True)
class Link:
    ends: tuple[str, str]
    where: Location
    name: str | None = None
    rate_bps: int | None = None
    delay_ns: int = 0
    jitter_ns: int = 0
    loss: float = 0.0  # a probability, 0 to 1
    queue: int = 100
    mtu: int = 1500
    metric: int = 1
    subnet: IPv4Network | None = None
    extras: Extras = NO_EXTRAS

    @property
    def shaped(self) -> bool:
        return bool(self.rate_bps or self.delay_ns or self.jitter_ns or self.loss)

    @property
    def longest_crossing_s(self) -> float:
        """Of a full packet that finds the queue empty."""
        sending_s = 8 * self.mtu / self.rate_bps if self.rate_bps else 0
        return (self.delay_ns + self.jitter_ns) / 1e9 + sending_s


@dataclass(frozen=True)
class Testbed:
    name: str
    where: Location
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    description: str = ""
    routing: str = "auto"
    forwarding: str = "auto"
    warnings: tuple[Problem, ...] = ()
    extras: Extras = NO_EXTRAS


@dataclass(frozen=True)
class Bound:
    """One entry of `expect`, in the unit of its result column."""

    metric: str  # as the spec names it: loss, delay_mean, ...
    column: str  # as summary.csv names it: loss_pct, delay_mean_ms, ...
    where: Location
    min: float | None = None
    max: float | None = None


@dataclass(frozen=True)
class Flow:
    name: str
    where: Location
    senders: tuple[str, ...]  # one, or as many as there are receivers
    receivers: tuple[str, ...]
    delivery: str
    rate_bps: int  # the mean rate, whatever the pattern; 0 for TCP that is not paced
    size: int
    pattern: Pattern = Pattern.CONSTANT
    on_ns: int = 0
    off_ns: int = 0
    address: IPv4Address | None = None
    port: int | None = None
    source_port: int | None = None
    dscp: int = 0
    grafts: tuple[str, ...] = ()
    expect: tuple[Bound, ...] = ()
    delivery_where: Location | None = None  # the line of `delivery`, perhaps in flow_defaults
    tool: Tool = Tool.PROBE
    protocol: Transport = Transport.UDP
    background: bool = False  # load only: left out of the case's figures
    family: Family = Family.IPV4
    mutual: bool = False  # written with `members`: each sends to all the others
    extras: Extras = NO_EXTRAS

    @cached_property
    def receiver_set(self) -> frozenset[str]:
        return frozenset(self.receivers)

    def audiences(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        """Each sender, with those that it sends to."""
        for place, sender in enumerate(self.senders):
            if self.mutual:
                yield sender, tuple(each for each in self.receivers if each != sender)
            else:
                yield (
                    sender,
                    self.receivers[place : place + 1] if self.senders[1:] else self.receivers,
                )


class Action(Protocol):
    """What an event does. The standard ones are in spec/actions.py."""

    verb: ClassVar[str]

    @property
    def target(self) -> str:
        """What it is done to, as a table shows it."""

    def write(self) -> dict[str, Any]:
        """The event's keys, apart from `at`."""


@dataclass(frozen=True)
class Event:
    at_ns: int  # from the start of traffic
    action: Action
    where: Location


@dataclass(frozen=True)
class Case:
    name: str
    where: Location
    flows: tuple[Flow, ...]
    description: str = ""
    expect: tuple[Bound, ...] = ()
    published: tuple[tuple[str, float], ...] = ()  # (summary.csv column, someone else's figure)
    events: tuple[Event, ...] = ()  # in order of time
    extras: Extras = NO_EXTRAS


@dataclass(frozen=True)
class Table:
    """Cases that are printed side by side."""

    title: str
    cases: tuple[str, ...]


@dataclass(frozen=True)
class Experiment:
    name: str
    where: Location
    testbed: Testbed
    cases: tuple[Case, ...]
    duration_ns: int
    seed: int
    description: str = ""
    reference: str = ""  # the source of the cases' published figures
    tables: tuple[Table, ...] = ()
    repeat: int = 1
    sweep: tuple["SweepPoint", ...] = ()  # with a sweep, the other fields are its first point's
    warnings: tuple[Problem, ...] = ()


@dataclass(frozen=True)
class SweepPoint:
    values: tuple[tuple[str, str], ...]  # each swept key, with its value as the spec wrote it
    experiment: Experiment
