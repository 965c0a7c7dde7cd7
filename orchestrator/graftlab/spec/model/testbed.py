"""A valid testbed: its nodes and links."""

from dataclasses import dataclass, field
from enum import StrEnum
from ipaddress import IPv4Address, IPv4Interface, IPv4Network, IPv6Interface

from graftlab.errors import Location, Problem
from graftlab.spec.model.classes import Scheduler
from graftlab.spec.model.ldp import LdpImplementation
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
    addresses: tuple[IPv4Interface, ...] = ()  # one for each end, or none
    addresses6: tuple[IPv6Interface, ...] = ()
    scheduler: Scheduler | None = None
    options: Options = field(default_factory=dict, hash=False)

    @property
    def shaped(self) -> bool:
        return bool(self.rate_bps or self.delay_ns or self.jitter_ns or self.loss)

    @property
    def longest_crossing_s(self) -> float:
        """The longest that a packet of MTU size takes to cross, if it finds the queue empty."""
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
    reroute_after_ns: int | None = None  # None: static routes never change
    ecmp: bool = False
    options: Options = field(default_factory=dict, hash=False)
