"""What a router remembers of an LSP: the path and reservation state of RFC 2205 §2.3."""

from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.router.protocols.node import Neighbour
from graftlab.router.protocols.rsvp.objects import (
    ExplicitRoute,
    LabelRequest,
    RecordRoute,
    RsvpObject,
    SenderTemplate,
    Session,
    SessionAttribute,
    Style,
)
from graftlab.router.protocols.rsvp.subobjects import RecordedAddress


class LspKey(NamedTuple):
    session: Session
    sender: SenderTemplate


@dataclass(frozen=True)
class PathState:
    """What a Path says about its LSP, apart from the hop that sent it."""

    key: LspKey
    label_request: LabelRequest
    tspec: RsvpObject
    adspec: RsvpObject | None = None
    attribute: SessionAttribute | None = None
    explicit_route: ExplicitRoute | None = None
    record_route: RecordRoute | None = None
    passed_on: tuple[RsvpObject, ...] = ()

    def asks_for(self, flag: int) -> bool:
        return bool(self.attribute and self.attribute.flags & flag)


@dataclass(frozen=True)
class ResvState:
    """What a Resv says about one LSP. The egress's own has no label from downstream."""

    style: Style
    flowspec: RsvpObject
    label: int | None = None
    record_route: RecordRoute | None = None
    passed_on: tuple[RsvpObject, ...] = ()


@dataclass(frozen=True)
class Trouble:
    """Why an LSP is not up, and the node that said so, if one did."""

    reason: str
    reporter: IPv4Address | None = None


@dataclass(eq=False)
class Lsp:
    """An ingress has no `upstream`. An egress, or an ingress with no route, has no next hop."""

    path: PathState
    path_refresh_s: float  # the R of our last Path
    resv_refresh_s: float
    upstream: Neighbour | None = None
    upstream_handle: int = 0
    downstream: Neighbour | None = None
    onward_route: ExplicitRoute | None = None
    resv: ResvState | None = None
    label: int | None = None  # ours, given upstream
    retry_s: float = 0.0  # the last wait for a Resv
    trouble: Trouble = Trouble("no Resv has come yet")

    @property
    def key(self) -> LspKey:
        return self.path.key


def recorded_addresses(route: RecordRoute | None) -> tuple[IPv4Address, ...]:
    hops = route.subobjects if route else ()
    return tuple(hop.address for hop in hops if isinstance(hop, RecordedAddress))
