"""MRP-MC-LDP's messages, in LDP's encoding. Each one holds until it is replaced or withdrawn."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from ipaddress import ip_address, ip_network

from graftlab.features.mrp.protocol.fecs import Channel, MrpFec, TreeId
from graftlab.features.mrp.protocol.routes import RouteSegment, Segments
from graftlab.frozen import frozen
from graftlab.router.protocols.labels import UNRESERVED
from graftlab.router.protocols.ldp.codec import Message, pack_tlvs, unpack_tlvs
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode
from graftlab.router.protocols.ldp.tlvs import GenericLabel, OpaqueTlv, Tlv
from graftlab.router.protocols.prefixes import Address, Prefix

EXPERIMENT_ID = b"MRPM"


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


@frozen
class PlaneMapping:
    """§6.2.2's plane identifier distribution message, for the packets of one source."""

    plane: int
    source: Address
    fec: MrpFec

    @property
    def key(self) -> "PlaneMapping":
        return self


@frozen
class LabelRequest:
    tree: TreeId

    @property
    def key(self) -> "LabelRequest":
        return self


@frozen
class LabelMapping:
    tree: TreeId
    labels: tuple[int, ...] = ()  # the outermost first
    members: int = 0  # how many hosts the label leads to

    @property
    def key(self) -> "LabelMapping":
        return LabelMapping(self.tree)


@frozen
class Route:
    plane: int
    source: Address
    segments: Segments = ()

    @property
    def key(self) -> "Route":
        return Route(self.plane, self.source)


# An advertisement replaces any earlier one that has the same `key`.
Advertisement = PlaneMapping | LabelRequest | LabelMapping | Route


@frozen
class Withdrawal:
    key: Advertisement


class TlvType(IntEnum):
    PLANE = 0x3F01
    MULTICAST_FEC = 0x3F02
    MRP_MC_FEC = 0x3F03
    SOURCE = 0x3F04
    SEGMENT = 0x3F05
    MEMBERS = 0x3F06


# The message types that advertise and withdraw each one.
_TYPES: dict[type[Advertisement], tuple[MessageType, MessageType]] = {
    PlaneMapping: (MessageType.PlaneMapping, MessageType.PlaneWithdraw),
    LabelRequest: (MessageType.LabelRequest, MessageType.LabelAbortRequest),
    LabelMapping: (MessageType.LabelMapping, MessageType.LabelWithdraw),
    Route: (MessageType.Route, MessageType.RouteWithdraw),
}
_MEANINGS = {n: (advert, n == pair[1]) for advert, pair in _TYPES.items() for n in pair}
_KNOWN = frozenset(TlvType)
_FAMILIES = {4: b"\0\1", 6: b"\0\2"}  # IANA's address family numbers
_ADDRESS_BYTES = {_FAMILIES[4]: 4, _FAMILIES[6]: 16}
_PLANE, _MEMBERS, _SEGMENT = struct.Struct("!H"), struct.Struct("!I"), struct.Struct("!HQ")
_FIELDS = struct.Struct("!BBHHB")  # which are given, protocol, source port, port, DSCP
_SOURCE_BIT, _GROUP_BIT = 0x10, 0x20  # after a bit for each of the four fields


def encode(message: Advertisement | Withdrawal) -> Message:
    gone = isinstance(message, Withdrawal)
    advert = message.key if isinstance(message, Withdrawal) else message
    body = EXPERIMENT_ID + pack_tlvs(_tlvs(advert))
    return Message(_TYPES[type(advert)][gone], u_bit=True, opaque=body)


def decode(message: Message) -> Advertisement | Withdrawal | None:
    """Returns None for another experiment's message. Raises Refusal if it is malformed."""
    if not message.opaque.startswith(EXPERIMENT_ID):
        return None
    kind, gone = _MEANINGS[MessageType(message.type)]
    try:
        advert = _advertisement(kind, _Tlvs(message.opaque[len(EXPERIMENT_ID) :]), whole=not gone)
    except (struct.error, ValueError) as error:
        raise Refusal(StatusCode.MALFORMED_TLV_VALUE, str(error)) from None
    return Withdrawal(advert) if gone else advert


def _tlv(kind: TlvType, value: bytes) -> Tlv:
    return OpaqueTlv(kind, EXPERIMENT_ID + value, u_bit=True)


def _tlvs(advert: Advertisement) -> Iterator[Tlv]:
    if isinstance(advert, Route | PlaneMapping):
        yield _tlv(TlvType.PLANE, _PLANE.pack(advert.plane))
        yield _tlv(TlvType.SOURCE, _pack_addresses(advert.source))
    else:
        yield _tlv(TlvType.PLANE, _PLANE.pack(advert.tree.plane))
        yield _tlv(TlvType.MULTICAST_FEC, _pack_addresses(*advert.tree.channel))
        yield _tlv(TlvType.MRP_MC_FEC, _pack_fec(advert.tree.fec))
    match advert:
        case PlaneMapping():
            yield _tlv(TlvType.MRP_MC_FEC, _pack_fec(advert.fec))
        case Route():
            for plane, cost, path in advert.segments:
                names = struct.pack(f"!{len(path)}I", *path)
                yield _tlv(TlvType.SEGMENT, _SEGMENT.pack(plane, cost) + names)
        case LabelMapping() if advert.labels:
            yield from map(GenericLabel, advert.labels)
            yield _tlv(TlvType.MEMBERS, _MEMBERS.pack(min(advert.members, 2**32 - 1)))


def _pack_addresses(*addresses: Address) -> bytes:
    return _FAMILIES[addresses[0].version] + b"".join(each.packed for each in addresses)


def _pack_fec(fec: MrpFec) -> bytes:
    prefixes = fec.source, fec.group
    given = sum((each is not None) << bit for bit, each in enumerate((*fec.fields, *prefixes)))
    return _FIELDS.pack(given, *(each or 0 for each in fec.fields)) + b"".join(
        bytes([each.prefixlen]) + _pack_addresses(each.network_address)
        for each in prefixes
        if each is not None
    )


class _Tlvs:
    def __init__(self, body: bytes) -> None:
        self.labels: list[int] = []
        self._values: dict[int, list[bytes]] = {}
        for each in unpack_tlvs(body):
            if isinstance(each, GenericLabel):
                self.labels.append(each.label)
            elif each.type in _KNOWN and (value := each.pack()).startswith(EXPERIMENT_ID):
                self._values.setdefault(each.type, []).append(value[len(EXPERIMENT_ID) :])
            elif not each.u_bit:
                raise Refusal(StatusCode.UNKNOWN_TLV)

    def all(self, kind: TlvType) -> list[bytes]:
        if kind not in self._values:
            raise Refusal(StatusCode.MISSING_MESSAGE_PARAMETERS)
        return self._values[kind]

    def one(self, kind: TlvType) -> bytes:
        return self.all(kind)[0]


def _advertisement(advert: type[Advertisement], tlvs: _Tlvs, *, whole: bool) -> Advertisement:
    """Reads an advertisement, or only its key unless `whole` is set."""
    (plane,) = _PLANE.unpack(tlvs.one(TlvType.PLANE))
    if advert is Route:
        (source,) = _addresses(tlvs.one(TlvType.SOURCE))
        segments = tlvs.all(TlvType.SEGMENT) if whole else []
        return Route(plane, source, tuple(map(_segment, segments)))
    fec = _fec(tlvs.one(TlvType.MRP_MC_FEC))
    if advert is PlaneMapping:
        (source,) = _addresses(tlvs.one(TlvType.SOURCE))
        return PlaneMapping(plane, source, fec)
    source, group = _addresses(tlvs.one(TlvType.MULTICAST_FEC))
    tree = TreeId(plane, Channel(source, group), fec)
    if advert is LabelRequest:
        return LabelRequest(tree)
    if not whole:
        return LabelMapping(tree)
    if not tlvs.labels:
        raise Refusal(StatusCode.MISSING_MESSAGE_PARAMETERS)
    if tlvs.labels[2:] or not all(each in UNRESERVED for each in tlvs.labels):
        raise ValueError("a tree has one or two labels, and no reserved one")
    return LabelMapping(tree, tuple(tlvs.labels), *_MEMBERS.unpack(tlvs.one(TlvType.MEMBERS)))


def _address_bytes(family: bytes) -> int:
    if family not in _ADDRESS_BYTES:
        raise Refusal(StatusCode.UNSUPPORTED_ADDRESS_FAMILY)
    return _ADDRESS_BYTES[family]


def _addresses(value: bytes) -> list[Address]:
    each = struct.iter_unpack(f"{_address_bytes(value[:2])}s", value[2:])
    return [ip_address(packed) for (packed,) in each]


def _segment(value: bytes) -> RouteSegment:
    plane, cost = _SEGMENT.unpack_from(value)
    path = tuple(name for (name,) in struct.iter_unpack("!I", value[_SEGMENT.size :]))
    return RouteSegment(plane, cost, path)


def _fec(value: bytes) -> MrpFec:
    given, *numbers = _FIELDS.unpack_from(value)
    fields = [each if given >> bit & 1 else None for bit, each in enumerate(numbers)]
    rest = value[_FIELDS.size :]
    prefixes: list[Prefix | None] = [None, None]
    for place in (n for n, bit in enumerate((_SOURCE_BIT, _GROUP_BIT)) if given & bit):
        end = 3 + _address_bytes(rest[1:3])
        (address,) = _addresses(rest[1:end])
        prefixes[place], rest = ip_network((address, rest[0])), rest[end:]
    if rest:
        raise ValueError("an MRP-MC-FEC has bytes left over")
    return MrpFec(prefixes[0], prefixes[1], *fields)
