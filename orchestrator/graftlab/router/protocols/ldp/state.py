"""An LSR's settings, and its state for each FEC."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from ipaddress import IPv4Address

from graftlab.frozen import frozen
from graftlab.router.protocols.ldp.tlvs import Tlv
from graftlab.router.protocols.prefixes import Address, PrefixRoute

LsrId = IPv4Address
MAX_HOPS = 255  # for the hop count and the path vector alike


class EgressLabel(StrEnum):
    OWN = "own"
    IMPLICIT_NULL = "implicit-null"
    EXPLICIT_NULL = "explicit-null"


@frozen
class Lsr:
    """An LSR's addresses. It runs LDP for each IP version that has a transport address."""

    id: LsrId
    transport: Mapping[int, Address]
    addresses: tuple[Address, ...]


@frozen
class SpeakerSettings:
    on_demand: bool = False
    ordered: bool = False
    conservative: bool = False
    loop_detection: bool = False
    egress_label: EgressLabel = EgressLabel.OWN
    transport: int = 6  # the IP version that a dual-stack LSR prefers (RFC 7552 §6.1.1)
    hello_s: float = 5
    hold_s: int = 15
    keepalive_s: int = 180
    interfaces: frozenset[int] = frozenset()  # by index: those that take part in basic discovery
    targets: frozenset[Address] = frozenset()
    accept_targeted: bool = False
    capabilities: tuple[int, ...] = ()  # the TLV types that the speaker's extensions announce


@frozen
class FecAttributes:
    hop_count: int | None = None
    path_vector: tuple[LsrId, ...] = ()
    passed_on: tuple[Tlv, ...] = ()  # unknown TLVs that have the U and F bits


@frozen
class LabelMapping:
    label: int
    attributes: FecAttributes


@frozen
class PendingRequest:
    peer: LsrId
    message_id: int
    attributes: FecAttributes


@dataclass
class FecState:
    routed: bool = False
    route: PrefixRoute | None = None  # None: this LSR is the egress, if the FEC is routed at all
    # Downstream
    next_hop: LsrId | None = None
    received: dict[LsrId, LabelMapping] = field(default_factory=dict)
    released: set[LsrId] = field(default_factory=set)  # peers whose labels we released
    request: PendingRequest | None = None  # outstanding
    refusals: int = 0  # how many requests in a row were refused
    deferred: bool = False  # the next request waits for a timer
    # Upstream
    label: int | None = None  # the label that we advertise
    pending: dict[LsrId, PendingRequest] = field(default_factory=dict)
    advertised: dict[LsrId, LabelMapping] = field(default_factory=dict)
    withdrawn: dict[LsrId, int] = field(default_factory=dict)  # labels not yet released
    declined: set[LsrId] = field(default_factory=set)  # they released ours, and must ask again

    @property
    def egress(self) -> bool:
        return self.routed and self.route is None

    @property
    def downstream(self) -> LabelMapping | None:
        return self.received.get(self.next_hop) if self.next_hop else None
