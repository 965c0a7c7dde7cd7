"""What a router remembers of an LSP: the path and reservation state of RFC 2205 §2.3.

A point-to-multipoint LSP has such state for each of its leaves: RFC 4875's S2L sub-LSPs.
"""

from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.frozen import frozen
from graftlab.router.protocols import bindings
from graftlab.router.protocols.node import Neighbour
from graftlab.router.protocols.rsvp import objects
from graftlab.router.protocols.rsvp.codec import SEND_TTL
from graftlab.router.protocols.rsvp.extensions import P2mpSenderTemplate, P2mpSession
from graftlab.router.protocols.rsvp.objects import RsvpObject
from graftlab.router.protocols.rsvp.subobjects import RecordedAddress

AnySession = objects.Session | P2mpSession
AnySender = objects.SenderTemplate | P2mpSenderTemplate


class LspKey(NamedTuple):
    session: AnySession
    sender: AnySender
    leaf: IPv4Address | None = None  # of a point-to-multipoint LSP

    @property
    def destination(self) -> IPv4Address:
        if isinstance(self.session, objects.Session):
            return self.session.destination
        assert self.leaf is not None
        return self.leaf


@frozen
class PathState:
    """What a Path says about its LSP, apart from the hop that sent it."""

    key: LspKey
    label_request: objects.LabelRequest
    tspec: RsvpObject
    adspec: RsvpObject | None = None
    attribute: objects.SessionAttribute | None = None
    explicit_route: objects.ExplicitRoute | None = None
    record_route: objects.RecordRoute | None = None
    passed_on: tuple[RsvpObject, ...] = ()
    ttl: int = SEND_TTL  # to send it on with, which falls only if it records no route

    def asks_for(self, flag: int) -> bool:
        return bool(self.attribute and self.attribute.flags & flag)

    @property
    def protected(self) -> bool:
        """Whether it wants local protection (RFC 4090 §6), which we give to unicast LSPs only."""
        return self.key.leaf is None and (
            self.asks_for(objects.SessionAttribute.LOCAL_PROTECTION)
            or any(each.class_num == objects.ClassNum.FAST_REROUTE for each in self.passed_on)
        )


@frozen
class ResvState:
    """What a Resv says about one LSP. The egress's own has no label from downstream."""

    style: objects.Style
    flowspec: RsvpObject
    label: int | None = None
    record_route: objects.RecordRoute | None = None
    passed_on: tuple[RsvpObject, ...] = ()


@frozen
class DownReason:
    """Why an LSP is not up, and the node that said so, if one did."""

    reason: str
    reporter: IPv4Address | None = None


NO_RESV = DownReason("no Resv has come yet")


@frozen
class LspBinding(bindings.Binding[LspKey]):
    """The labels of an LSP that is up."""

    outer: tuple[int, ...] = ()  # the bypass's label, while one carries it


@frozen
class PreviousHop:
    """The sender of an LSP's Path: a neighbour, or a point of local repair beyond `via`."""

    via: Neighbour
    handle: int
    sender: AnySender  # the sender template in its Path
    address: IPv4Address
    local: IPv4Address  # our address, as it knows it


@frozen
class BypassTunnel:
    """A bypass tunnel that starts here and is up (RFC 4090 §3.2)."""

    number: int
    source: IPv4Address
    destination: IPv4Address
    via: Neighbour
    labels: tuple[int, ...]
    merge_point: frozenset[IPv4Address]  # the addresses by which we know its last router


@frozen
class Protection:
    """The bypass chosen for an LSP, and where the two meet again."""

    bypass: BypassTunnel
    label: int  # that the merge point expects
    skipped: frozenset[IPv4Address]  # the addresses of the next hop, for node protection
    merge_point: frozenset[IPv4Address]


@dataclass(eq=False)
class LspState:
    """An LSP at one router. An ingress has no `previous`; an egress has no `downstream`."""

    path: PathState
    path_refresh_s: float  # the R of our last Path
    resv_refresh_s: float
    previous: PreviousHop | None = None
    downstream: Neighbour | None = None  # also None at an ingress that has no route
    onward_route: objects.ExplicitRoute | None = None
    resv: ResvState | None = None
    label: int | None = None  # ours, given upstream
    advertised: bool = False  # a Resv of ours has listed it, and no ResvTear since
    binding: LspBinding | None = None
    retry_s: float = 0.0  # the last wait for a Resv
    refresh_from: float = 0.0  # a Path that comes before this time is a retry, not a refresh
    down_reason: DownReason = NO_RESV
    unconfirmed: bool = False  # the previous hop has lost its state, and has sent no Path since
    listed: tuple[IPv4Address, ...] = ()  # the leaves of the last Path that named this one
    # As a point of local repair.
    protection: Protection | None = None
    repaired_as: objects.SenderTemplate | None = (
        None  # the backup's sender, while the bypass carries it
    )
    repair_confirmed: bool = False  # by the merge point's Resv
    notified: bool = False  # a PathErr has reported a repair downstream
    # As a merge point.
    backup: PreviousHop | None = None
    backup_refresh_from: float = 0.0
    orphaned: bool = False  # `previous` has gone

    @property
    def key(self) -> LspKey:
        return self.path.key

    @property
    def upstream(self) -> Neighbour | None:
        return self.previous.via if self.previous else None

    @property
    def previous_hops(self) -> list[PreviousHop]:
        """The hops that get its Resv and its errors."""
        return [hop for hop in (None if self.orphaned else self.previous, self.backup) if hop]

    @property
    def rerouted(self) -> bool:
        """Whether a bypass carries it somewhere from here on."""
        route = self.resv.record_route if self.resv else None
        return bool(self.repaired_as or self.notified) or any(
            isinstance(hop, RecordedAddress) and hop.flags & RecordedAddress.PROTECTION_IN_USE
            for hop in (route.subobjects if route else ())
        )


def recorded_addresses(route: objects.RecordRoute | None) -> tuple[IPv4Address, ...]:
    hops = route.subobjects if route else ()
    return tuple(hop.address for hop in hops if isinstance(hop, RecordedAddress))
