"""The messages between a lab and the process of its MRT hosts. Each is one line of JSON."""

from collections.abc import Mapping
from ipaddress import IPv4Address

from graftlab.frozen import frozen
from graftlab.router.agent.sent import SentBatch
from graftlab.router.protocols.node import LocalInterface

MODULE = "graftlab.features.mrt.agent.hosts"


@frozen
class HostGroup:
    address: IPv4Address
    routers: tuple[IPv4Address, ...]  # neighbours that it may join, the best first
    credential: str  # in hexadecimal


@frozen
class HostSetup:
    name: str
    netns_fd: int
    interfaces: tuple[LocalInterface, ...]
    groups: tuple[HostGroup, ...]
    plain_groups: tuple[IPv4Address, ...] = ()  # to report by IGMP, in place of its kernel


@frozen
class HostsSetup:
    """The lab's first line. Every line, whatever it holds, is answered by a HostsStatus."""

    seed: int
    retry_s: float
    hosts: tuple[HostSetup, ...]
    journal_fd: int  # an inherited file, which gets a line of JSON for each MembershipEvent
    logs_sent: bool = False


@frozen
class MembershipEvent:
    """A host's membership of a group has changed state."""

    time: float  # on the lab's clock, in seconds
    host: str
    group: IPv4Address
    state: str  # joining, joined, leaving or idle
    router: IPv4Address | None
    reason: str | None  # the reason in a Join Nak


@frozen
class HostsStatus:
    waiting: tuple[str, ...]  # the hosts whose Join or Leave has no answer yet
    sent: Mapping[str, int]  # the messages of all hosts, by type
    batches: tuple[SentBatch, ...]  # those sent since the last answer, if they are logged
