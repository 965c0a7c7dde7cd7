"""MRP-MC-LDP's messages. Each one holds until it is replaced or withdrawn."""

from dataclasses import dataclass
from enum import IntEnum

from graftlab.features.mrp.protocol.fecs import MrpFec, TreeId
from graftlab.features.mrp.protocol.routes import Segments
from graftlab.router.protocols.prefixes import Address


class MessageType(IntEnum):
    """These are in LDP's experimental range (RFC 5036 §3.6.2)."""

    PlaneMapping = 0x3F01
    PlaneWithdraw = 0x3F02
    LabelRequest = 0x3F03
    LabelAbortRequest = 0x3F04
    LabelMapping = 0x3F05
    LabelWithdraw = 0x3F06
    Route = 0x3F07
    RouteWithdraw = 0x3F08


@dataclass(frozen=True)
class PlaneMapping:
    """§6.2.2's plane identifier distribution message, for the packets of one source."""

    plane: int
    source: Address
    fec: MrpFec

    @property
    def key(self) -> "PlaneMapping":
        return self


@dataclass(frozen=True)
class LabelRequest:
    tree: TreeId

    @property
    def key(self) -> "LabelRequest":
        return self


@dataclass(frozen=True)
class LabelMapping:
    tree: TreeId
    labels: tuple[int, ...] = ()  # the outermost first
    members: int = 0  # how many hosts the label leads to

    @property
    def key(self) -> "LabelMapping":
        return LabelMapping(self.tree)


@dataclass(frozen=True)
class Route:
    plane: int
    source: Address
    segments: Segments = ()

    @property
    def key(self) -> "Route":
        return Route(self.plane, self.source)


# An advertisement replaces any earlier one that has the same `key`.
Advertisement = PlaneMapping | LabelRequest | LabelMapping | Route


@dataclass(frozen=True)
class Withdrawal:
    key: Advertisement
