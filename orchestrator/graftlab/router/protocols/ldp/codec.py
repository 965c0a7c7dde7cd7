"""Encodes and decodes whole LDP PDUs (RFC 5036 §3.1, §3.3 and §3.5)."""

import struct
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from enum import IntEnum
from functools import partial
from ipaddress import IPv4Address

from graftlab.frozen import frozen
from graftlab.router.protocols.ldp import tlvs
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode
from graftlab.router.protocols.ldp.tlvs import OpaqueTlv, Tlv, TlvType

PORT = 646
VERSION = 1
MAX_PDU = 4096  # as the length field counts, unless a session has agreed on less
_FRAME = struct.Struct("!HH")  # a version or a type, then the length of what follows
_IDENTIFIER = struct.Struct("!4sH")
_U_BIT, _F_BIT = 0x8000, 0x4000


class MessageType(IntEnum):
    Notification = 0x0001
    Hello = 0x0100
    Initialization = 0x0200
    KeepAlive = 0x0201
    Address = 0x0300
    AddressWithdraw = 0x0301
    LabelMapping = 0x0400
    LabelRequest = 0x0401
    LabelWithdraw = 0x0402
    LabelRelease = 0x0403
    LabelAbortRequest = 0x0404


@frozen
class Message:
    """A known type of message has `tlvs`. Any other keeps the bytes after its ID in `opaque`."""

    type: int
    tlvs: tuple[Tlv, ...] = ()
    id: int = 0
    u_bit: bool = False  # a receiver that does not know the type ignores it silently
    opaque: bytes = b""


@frozen
class Pdu:
    lsr_id: IPv4Address
    messages: tuple[Message, ...]
    label_space: int = 0


_TYPES = {int(kind): kind for kind in MessageType}
_UNPACKERS: dict[int, Callable[[bytes], Tlv]] = {
    TlvType.FEC: tlvs.Fec.unpack,
    TlvType.ADDRESS_LIST: tlvs.AddressList.unpack,
    TlvType.HOP_COUNT: tlvs.HopCount.unpack,
    TlvType.PATH_VECTOR: tlvs.PathVector.unpack,
    TlvType.GENERIC_LABEL: tlvs.GenericLabel.unpack,
    TlvType.STATUS: tlvs.Status.unpack,
    TlvType.COMMON_HELLO_PARAMETERS: tlvs.HelloParameters.unpack,
    TlvType.IPV4_TRANSPORT_ADDRESS: partial(tlvs.TransportAddress.unpack, size=4),
    TlvType.IPV6_TRANSPORT_ADDRESS: partial(tlvs.TransportAddress.unpack, size=16),
    TlvType.COMMON_SESSION_PARAMETERS: tlvs.SessionParameters.unpack,
    TlvType.LABEL_REQUEST_MESSAGE_ID: tlvs.RequestId.unpack,
    TlvType.DUAL_STACK_CAPABILITY: tlvs.DualStack.unpack,
}


def decode(data: bytes) -> Pdu:
    """Reads one whole PDU, without its UDP or TCP header. Raises PeerError if it is malformed."""
    data = bytes(data)
    if pdu_size(data, max_size=0xFFFF) != len(data):
        raise Refusal(StatusCode.BAD_PDU_LENGTH, f"these {len(data)} bytes are not one whole PDU")
    lsr_id, label_space = _IDENTIFIER.unpack_from(data, _FRAME.size)
    frames = _frames(data[_FRAME.size + _IDENTIFIER.size :], StatusCode.BAD_MESSAGE_LENGTH)
    return Pdu(IPv4Address(lsr_id), tuple(_message(*each) for each in frames), label_space)


def encode(message: Pdu) -> bytes:
    """Returns the PDU's bytes. A decoded PDU encodes to exactly the bytes that it came from."""
    head = _IDENTIFIER.pack(message.lsr_id.packed, message.label_space)
    return _frame(VERSION, head + b"".join(map(_pack_message, message.messages)))


def pdu_size(stream: bytes | bytearray, max_size: int = MAX_PDU) -> int | None:
    """Returns the size of a stream's first PDU, or None if its header is incomplete."""
    if len(stream) < _FRAME.size:
        return None
    version, length = _FRAME.unpack_from(stream)
    if version != VERSION:
        raise Refusal(StatusCode.BAD_PROTOCOL_VERSION, f"LDP version {version} is unknown")
    if not _IDENTIFIER.size < length <= max_size:
        raise Refusal(StatusCode.BAD_PDU_LENGTH, f"a PDU cannot have length {length}")
    return _FRAME.size + int(length)


def pack_stream(lsr_id: IPv4Address, messages: Iterable[Message], max_size: int) -> bytes:
    """Packs the messages into as few PDUs as will hold them."""
    head = _IDENTIFIER.pack(lsr_id.packed, 0)
    bodies: list[bytes] = []
    for packed in map(_pack_message, messages):
        if not bodies or len(bodies[-1]) + len(packed) + _FRAME.size > max_size:
            bodies.append(head)
        bodies[-1] += packed
    return b"".join(_frame(VERSION, body) for body in bodies)


def pack_tlvs(items: Iterable[Tlv]) -> bytes:
    return b"".join(
        _frame(each.u_bit * _U_BIT | each.f_bit * _F_BIT | each.type, each.pack()) for each in items
    )


def unpack_tlvs(data: bytes) -> tuple[Tlv, ...]:
    return tuple(_tlv(*each) for each in _frames(data, StatusCode.BAD_TLV_LENGTH))


def type_name(kind: int) -> str:
    return _TYPES[kind].name if kind in _TYPES else f"type {kind:#06x}"


def _frame(first: int, body: bytes) -> bytes:
    return _FRAME.pack(first, len(body)) + body


def _frames(data: bytes, fault: StatusCode) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while offset < len(data):
        start = offset + _FRAME.size
        first, length = _FRAME.unpack(data[offset:start].ljust(_FRAME.size, b"\0"))
        if (offset := start + length) > len(data):
            raise Refusal(fault, f"type {first:#06x} runs past the end of what holds it")
        yield first, data[start:offset]


def _pack_message(message: Message) -> bytes:
    body = message.id.to_bytes(4) + pack_tlvs(message.tlvs) + message.opaque
    return _frame(message.u_bit * _U_BIT | message.type, body)


def _message(first: int, body: bytes) -> Message:
    if len(body) < 4:
        raise Refusal(StatusCode.BAD_MESSAGE_LENGTH, "a message is too short for its ID")
    kind, number, u_bit = first & ~_U_BIT, int.from_bytes(body[:4]), bool(first & _U_BIT)
    if kind in _TYPES:
        return Message(_TYPES[kind], unpack_tlvs(body[4:]), number, u_bit)
    return Message(kind, (), number, u_bit, body[4:])


def _tlv(first: int, value: bytes) -> Tlv:
    kind, bits = first & ~(_U_BIT | _F_BIT), (bool(first & _U_BIT), bool(first & _F_BIT))
    try:
        found = _UNPACKERS[kind](value) if kind in _UNPACKERS else OpaqueTlv(kind, value)
    except struct.error:
        detail = f"a TLV of type {kind:#06x} cannot have length {len(value)}"
        raise Refusal(StatusCode.BAD_TLV_LENGTH, detail) from None
    if bits == (found.u_bit, found.f_bit):
        return found
    return replace(found, u_bit=bits[0], f_bit=bits[1])
