"""A valid testbed: its nodes and links."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from ipaddress import IPv4Address, IPv4Interface, IPv4Network, IPv6Interface
from typing import Any

from graftlab.errors import Location, Problem
from graftlab.spec.model.classes import Scheduler
from graftlab.spec.model.ldp import LdpImplementation
from graftlab.spec.model.options import Options
from graftlab.spec.units import exact_decimal, exact_rate, exact_time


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


@dataclass(frozen=True)
class ConfigFile:
    """Router configuration that the user wrote, decoded but not yet parsed."""

    path: str
    text: str


@dataclass(frozen=True)
class Position:
    """Where maps draw a node. On the globe, `x` is the longitude and `y` the latitude."""

    x: float
    y: float
    on_globe: bool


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


@dataclass(frozen=True)
class LinkSettings:
    """Some of a link's settings. None is one that is not given, and a rate of 0 is no limit."""

    rate_bps: int | None = None
    delay_ns: int | None = None
    jitter_ns: int | None = None
    loss: float | None = None
    queue: int | None = None
    metric: int | None = None
    scheduler: Scheduler | None = None

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def write(self) -> dict[str, Any]:
        """Returns the given settings as the keys of a spec."""
        keys: dict[str, Any] = {}
        if self.rate_bps is not None:
            keys["rate"] = exact_rate(self.rate_bps)
        for name, time_ns in (("delay", self.delay_ns), ("jitter", self.jitter_ns)):
            if time_ns is not None:
                keys[name] = exact_time(time_ns)
        if self.loss is not None:
            keys["loss"] = exact_decimal(self.loss, shift=2) + "%"
        for name, count in (("queue", self.queue), ("metric", self.metric)):
            if count is not None:
                keys[name] = count
        return keys | ({"scheduler": self.scheduler.write()} if self.scheduler else {})


NO_SETTINGS = LinkSettings()


@dataclass(frozen=True)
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
    def shaped(self) -> bool:
        return any(w.rate_bps or w.delay_ns or w.jitter_ns or w.loss for w in self.ways)

    @property
    def longest_crossing_s(self) -> float:
        """The longest that a packet of MTU size takes to cross, if it finds the queue empty."""
        return max(
            (w.delay_ns + w.jitter_ns) / 1e9 + (8 * self.mtu / w.rate_bps if w.rate_bps else 0)
            for w in self.ways
        )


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
    reroute_after_ns: int | None = None  # None: static routes never change
    ecmp: bool = False
    options: Options = field(default_factory=dict, hash=False)
