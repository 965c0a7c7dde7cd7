"""What a lab tells the process of its MRT hosts, and what it hears back: a line of JSON each."""

from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address

from graftlab.router.protocols.node import Interface

MODULE = "graftlab.features.mrt.agent.hosts"


@dataclass(frozen=True)
class HostGroup:
    address: IPv4Address
    routers: tuple[IPv4Address, ...]  # neighbours that it may join, the best first
    credential: str  # in hexadecimal


@dataclass(frozen=True)
class HostSetup:
    name: str
    netns_fd: int
    interfaces: tuple[Interface, ...]
    groups: tuple[HostGroup, ...]


@dataclass(frozen=True)
class Order:
    """The first line. It and each later one, whatever that holds, is answered by a Report."""

    seed: int
    retry_s: float
    hosts: tuple[HostSetup, ...]
    journal_fd: int  # an inherited file, which gets a line of JSON for each Step


@dataclass(frozen=True)
class Step:
    """A host has entered a state of a group."""

    time: float  # of the monotonic clock
    host: str
    group: IPv4Address
    state: str  # joining, joined, leaving or idle
    router: IPv4Address | None
    reason: str | None  # of a Join Nak


@dataclass(frozen=True)
class HostsStatus:
    waiting: tuple[str, ...]  # the hosts whose Join or Leave has no answer yet
    sent: Mapping[str, int]  # by all of them, by type
