"""A valid testbed: its nodes and links."""

from dataclasses import field, replace
from enum import StrEnum
from functools import cached_property
from ipaddress import IPv4Address, IPv4Interface, IPv4Network, IPv6Interface
from math import inf

from graftlab.errors import Location, Problem
from graftlab.frozen import frozen
from graftlab.spec.model.aqm import DROP_TAIL, Aqm
from graftlab.spec.model.classes import Scheduler
from graftlab.spec.model.ldp import LdpImplementation
from graftlab.spec.model.link_settings import (
    NO_BURSTS,
    NO_REORDER,
    NO_SETTINGS,
    NO_TRACE,
    Bursts,
    LinkSettings,
    Reorder,
    Trace,
)
from graftlab.spec.model.options import Options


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
        """Whether it is a standard LSR, which LSPs may cross and end at."""
        return self not in (Role.HOST, Role.SWITCH)

    @property
    def classifies(self) -> bool:
        return self in (Role.INGRESS, Role.ROUTER)

    @property
    def replicates(self) -> bool:
        return self in (Role.GRAFT, Role.ROUTER)


@frozen
class ConfigFile:
    """Router configuration that the user wrote, decoded but not yet parsed."""

    path: str
    text: str


@frozen
class Position:
    """Where maps draw a node. On the globe, `x` is the longitude and `y` the latitude."""

    x: float
    y: float
    on_globe: bool


@frozen
class Node:
    name: str
    role: Role
    where: Location
    loopback: IPv4Address | None = None
    config: ConfigFile | None = None
    image: str | None = None
    run: tuple[str, ...] = ()
    roles: tuple[str, ...] = ()  # the absolute path of each Ansible role that the user adds
    ldp: LdpImplementation | None = None
    frr: ConfigFile | None = None  # the user's own configuration for FRR
    forwarding_delay_ns: int = 0
    control_delay_ns: int = 0
    private: tuple[str, ...] = ()  # absolute paths of the folders that it has to itself
    position: Position | None = None
    options: Options = field(default_factory=dict, hash=False)

    @property
    def delays_ns(self) -> tuple[int, int]:
        """How long it holds a frame of data, and one of control. To a switch they are alike."""
        is_switch = self.role is Role.SWITCH
        control_ns = self.forwarding_delay_ns if is_switch else self.control_delay_ns
        return self.forwarding_delay_ns, control_ns

    @property
    def ldp_speaker(self) -> LdpImplementation:
        """The LDP implementation that the node runs, in a case that has LDP."""
        if not self.role.is_router:
            return LdpImplementation.NONE
        return self.ldp or LdpImplementation.GRAFTLAB


@frozen
class Link:
    """A link. Its settings are those from its first end; `way` gives either direction's."""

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
    # Those that the user chose: one for each end, or none at all. A switch's end has None.
    addresses: tuple[IPv4Interface | None, ...] = ()
    addresses6: tuple[IPv6Interface | None, ...] = ()
    scheduler: Scheduler | None = None
    trace: Trace = NO_TRACE  # in place of a rate
    bursts: Bursts = NO_BURSTS  # how `loss` comes about
    duplicate: float = 0.0
    reorder: Reorder = NO_REORDER
    aqm: Aqm = DROP_TAIL
    ecn: bool = False
    reverse: LinkSettings = NO_SETTINGS  # what differs on the way from its second end to its first
    options: Options = field(default_factory=dict, hash=False)

    def way(self, end: int) -> "Link":
        """Returns the link with the settings for the frames that `ends[end]` sends."""
        return self._way_back if end and self.reverse is not NO_SETTINGS else self

    @property
    def ways(self) -> tuple["Link", "Link"]:
        return self, self.way(1)

    @cached_property
    def _way_back(self) -> "Link":
        back = replace(self, **self.reverse.given, reverse=NO_SETTINGS)
        return back if back.rate_bps else replace(back, rate_bps=None)

    @property
    def mean_rate_bps(self) -> float | None:
        """Its rate, or the mean of its trace. None if it is unlimited."""
        return self.trace.mean_bps if self.trace else self.rate_bps

    @property
    def only_delays(self) -> bool:
        """Whether this direction does nothing to a frame, or no more than add a fixed delay."""
        limits = self.rate_bps or self.trace
        return not (limits or self.jitter_ns or self.loss or self.duplicate or self.reorder)

    @property
    def shaped(self) -> bool:
        return any(way.delay_ns or not way.only_delays for way in self.ways)

    @property
    def longest_flight_s(self) -> float:
        """The longest from when a frame has been sent until it arrives, in either direction."""
        return max(way.delay_ns + way.jitter_ns + way.reorder.delay_ns for way in self.ways) / 1e9

    @property
    def longest_crossing_s(self) -> float:
        """The longest that a packet of MTU size takes to cross, if it finds the queue empty."""
        return self.longest_flight_s + max(
            way.trace.longest_gap_s + 8 * self.mtu / (way.mean_rate_bps or inf) for way in self.ways
        )


@frozen
class Testbed:
    name: str
    where: Location
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    description: str = ""
    routing: str = "auto"
    forwarding: str = "auto"
    warnings: tuple[Problem, ...] = ()
    reroute_after_ns: int | None = None  # None: static routes never change
    ecmp: bool = False
    options: Options = field(default_factory=dict, hash=False)
