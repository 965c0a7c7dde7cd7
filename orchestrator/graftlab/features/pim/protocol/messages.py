"""PIM's messages (RFC 7761 §4.9), for IPv4."""

from enum import IntFlag
from ipaddress import IPv4Address
from typing import ClassVar, NamedTuple

from graftlab.frozen import frozen

ALL_PIM_ROUTERS = IPv4Address("224.0.0.13")
FOREVER = 0xFFFF  # as a holdtime


class Channel(NamedTuple):
    """(S,G): the packets that one source sends to one group (RFC 4607 §1)."""

    source: IPv4Address
    group: IPv4Address


class Holdtime(NamedTuple):
    seconds: int


class LanPruneDelay(NamedTuple):
    propagation_ms: int
    override_ms: int
    tracking: bool = False  # the T bit


class DrPriority(NamedTuple):
    priority: int


class GenerationId(NamedTuple):
    number: int


class AddressList(NamedTuple):
    addresses: tuple[IPv4Address, ...]


class OpaqueOption(NamedTuple):
    """An option that we do not act on, such as a list of IPv6 addresses."""

    type: int
    value: bytes


Option = Holdtime | LanPruneDelay | DrPriority | GenerationId | AddressList | OpaqueOption


@frozen
class Hello:
    name: ClassVar[str] = "hello"

    options: tuple[Option, ...]


class SourceFlag(IntFlag):
    RPT = 1
    WILDCARD = 2
    SPARSE = 4


class EncodedAddress(NamedTuple):
    """A group or a source, as §4.9.1 encodes them."""

    address: IPv4Address
    flags: int = 0
    mask_length: int = 32


class GroupSet(NamedTuple):
    group: EncodedAddress
    joined: tuple[EncodedAddress, ...] = ()
    pruned: tuple[EncodedAddress, ...] = ()


@frozen
class JoinPrune:
    name: ClassVar[str] = "join-prune"

    upstream: IPv4Address
    holdtime_s: int
    groups: tuple[GroupSet, ...]


@frozen
class Assert:
    name: ClassVar[str] = "assert"

    group: EncodedAddress
    source: IPv4Address
    rpt: bool
    preference: int
    metric: int


@frozen
class RpReachable:
    """A message of PIM version 1, carried in IGMP. Cisco's routers send it beside version 2's."""

    name: ClassVar[str] = "other"

    group: IPv4Address
    mask: IPv4Address
    rendezvous_point: IPv4Address
    holdtime_s: int


@frozen
class OpaqueMessage:
    """A message that source-specific multicast has no use for, such as a Bootstrap."""

    name: ClassVar[str] = "other"

    type: int
    body: bytes


Message = Hello | JoinPrune | Assert | RpReachable | OpaqueMessage
