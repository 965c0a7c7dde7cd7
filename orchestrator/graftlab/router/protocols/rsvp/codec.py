"""Encodes and decodes whole RSVP messages (RFC 2205 §3.1.1 and §3.1.2)."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import field
from enum import IntEnum

from graftlab.frozen import frozen
from graftlab.router.protocols.checksum import summed, verifies
from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.rsvp import extensions, objects
from graftlab.router.protocols.rsvp.objects import ClassNum, OpaqueObject, RsvpObject

SEND_TTL = 255
_VERSION = 1
_HEADER = struct.Struct("!BBHBBH")
_OBJECT_HEADER = struct.Struct("!HBB")


class MessageType(IntEnum):
    Path = 1
    Resv = 2
    PathErr = 3
    ResvErr = 4
    PathTear = 5
    ResvTear = 6
    ResvConf = 7
    Hello = 20


@frozen
class Message:
    """A known type of message has `objects`. Any other keeps its whole body in `opaque`."""

    type: int
    objects: tuple[RsvpObject, ...] = ()
    send_ttl: int = SEND_TTL
    flags: int = 0
    checksummed: bool = True  # a zero in the checksum field means that none was sent
    opaque: bytes = b""
    reserved: int = field(default=0, compare=False, repr=False)


_TYPES = {int(kind): kind for kind in MessageType}
_UNPACKERS: dict[tuple[int, int], Callable[[bytes], RsvpObject]] = {
    (ClassNum.SESSION, 7): objects.Session.unpack,
    (ClassNum.RSVP_HOP, 1): objects.RsvpHop.unpack,
    (ClassNum.TIME_VALUES, 1): objects.TimeValues.unpack,
    (ClassNum.ERROR_SPEC, 1): objects.ErrorSpec.unpack,
    (ClassNum.STYLE, 1): objects.Style.unpack,
    (ClassNum.FILTER_SPEC, 7): objects.FilterSpec.unpack,
    (ClassNum.SENDER_TEMPLATE, 7): objects.SenderTemplate.unpack,
    (ClassNum.LABEL, 1): objects.Label.unpack,
    (ClassNum.LABEL_REQUEST, 1): objects.LabelRequest.unpack,
    (ClassNum.EXPLICIT_ROUTE, 1): objects.ExplicitRoute.unpack,
    (ClassNum.RECORD_ROUTE, 1): objects.RecordRoute.unpack,
    (ClassNum.SESSION_ATTRIBUTE, 7): objects.SessionAttribute.unpack,
    (ClassNum.SESSION_ATTRIBUTE, 1): objects.SessionAttribute.unpack_with_affinities,
    (ClassNum.HELLO, 1): extensions.HelloRequest.unpack,
    (ClassNum.HELLO, 2): extensions.HelloAck.unpack,
    (ClassNum.FAST_REROUTE, 1): extensions.FastReroute.unpack,
    (ClassNum.SESSION, 13): extensions.P2mpSession.unpack,
    (ClassNum.SENDER_TEMPLATE, 12): extensions.P2mpSenderTemplate.unpack,
    (ClassNum.FILTER_SPEC, 12): extensions.P2mpFilterSpec.unpack,
    (ClassNum.S2L_SUB_LSP, 1): extensions.S2lSubLsp.unpack,
    (ClassNum.SECONDARY_EXPLICIT_ROUTE, 2): extensions.SecondaryExplicitRoute.unpack,
    (ClassNum.SECONDARY_RECORD_ROUTE, 2): extensions.SecondaryRecordRoute.unpack,
}


def decode(data: bytes) -> Message:
    """Reads one whole message, without its IP header. Raises PeerError if it is malformed."""
    data = bytes(data)
    if len(data) < _HEADER.size:
        raise PeerError(f"{len(data)} bytes are too few for an RSVP message")
    first, kind, sent_checksum, send_ttl, reserved, length = _HEADER.unpack_from(data)
    if first >> 4 != _VERSION:
        raise PeerError(f"RSVP version {first >> 4} is unknown")
    if length != len(data):
        raise PeerError(f"the message claims {length} bytes and has {len(data)}")
    if length % 4:
        raise PeerError(f"the message's length, {length}, is not a multiple of 4")
    if sent_checksum and not verifies(data):
        raise PeerError(f"the checksum {sent_checksum:#06x} is wrong")
    body = data[_HEADER.size :]
    found, opaque = (tuple(_unpack_objects(body)), b"") if kind in _TYPES else ((), body)
    kind = _TYPES.get(kind, kind)
    return Message(kind, found, send_ttl, first & 0x0F, sent_checksum != 0, opaque, reserved)


def encode(message: Message) -> bytes:
    """Returns the message's bytes. A decoded message encodes to the bytes that it came from."""
    body = b"".join(map(_pack_object, message.objects)) + message.opaque
    first, length = _VERSION << 4 | message.flags, _HEADER.size + len(body)
    data = _HEADER.pack(first, message.type, 0, message.send_ttl, message.reserved, length) + body
    return summed(data, at=2) if message.checksummed else data


def type_name(kind: int) -> str:
    return _TYPES[kind].name if kind in _TYPES else f"type {kind}"


def _pack_object(each: RsvpObject) -> bytes:
    body = each.pack()
    return _OBJECT_HEADER.pack(_OBJECT_HEADER.size + len(body), each.class_num, each.c_type) + body


def _unpack_objects(data: bytes) -> Iterator[RsvpObject]:
    offset = 0
    while offset < len(data):  # both are multiples of 4, so a header always fits
        length, class_num, c_type = _OBJECT_HEADER.unpack_from(data, offset)
        if length < 4 or length % 4 or offset + length > len(data):
            raise PeerError(f"an object of class {class_num} has the impossible length {length}")
        body = data[offset + _OBJECT_HEADER.size : offset + length]
        unpack = _UNPACKERS.get((class_num, c_type))
        try:
            found = unpack(body) if unpack else OpaqueObject(class_num, c_type, body)
        except struct.error:
            what = f"an object of class {class_num}, C-Type {c_type}"
            raise PeerError(f"{what} cannot have length {length}") from None
        yield found
        offset += length
