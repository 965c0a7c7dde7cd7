"""LDP's TLVs (RFC 5036 §3.4 and §3.5). `pack` and `unpack` deal in the value alone."""

import struct
from dataclasses import dataclass, field
from enum import IntEnum
from ipaddress import IPv4Address, ip_address
from typing import Self

from graftlab.frozen import frozen
from graftlab.router.protocols.ldp.elements import ADDRESS_BYTES, Element, unpack_elements
from graftlab.router.protocols.prefixes import Address


class TlvType(IntEnum):
    FEC = 0x0100
    ADDRESS_LIST = 0x0101
    HOP_COUNT = 0x0103
    PATH_VECTOR = 0x0104
    GENERIC_LABEL = 0x0200
    STATUS = 0x0300
    EXTENDED_STATUS = 0x0301
    RETURNED_PDU = 0x0302
    RETURNED_MESSAGE = 0x0303
    COMMON_HELLO_PARAMETERS = 0x0400
    IPV4_TRANSPORT_ADDRESS = 0x0401
    CONFIGURATION_SEQUENCE_NUMBER = 0x0402
    IPV6_TRANSPORT_ADDRESS = 0x0403
    COMMON_SESSION_PARAMETERS = 0x0500
    TYPED_WILDCARD_CAPABILITY = 0x050B  # RFC 5918 §5
    LABEL_REQUEST_MESSAGE_ID = 0x0600
    DUAL_STACK_CAPABILITY = 0x0701  # RFC 7552 §6.1.1
    # RFC 4447 §5.4.2. We ignore it. freeRtr puts it in its P2MP mappings, without the U bit.
    PW_STATUS = 0x096A


@dataclass(frozen=True, kw_only=True)
class Tlv:
    """A receiver that does not know the type ignores it (U), and forwards it (F): RFC 5036 §3.3."""

    u_bit: bool = field(default=False, repr=False)
    f_bit: bool = field(default=False, repr=False)

    @property
    def type(self) -> int:
        return TYPES[type(self)]

    def pack(self) -> bytes:
        raise NotImplementedError


@frozen
class OpaqueTlv(Tlv):
    number: int
    value: bytes

    @property
    def type(self) -> int:
        return self.number

    def pack(self) -> bytes:
        return self.value


@frozen
class Fec(Tlv):
    elements: tuple[Element, ...]

    def pack(self) -> bytes:
        return b"".join(each.pack() for each in self.elements)

    @classmethod
    def unpack(cls, value: bytes) -> Self:
        return cls(tuple(unpack_elements(value)))


def _addresses(data: bytes, size: int) -> list[bytes]:
    return [each for (each,) in struct.iter_unpack(f"{size}s", data)]


@frozen
class AddressList(Tlv):
    family: int
    addresses: tuple[Address, ...]

    def pack(self) -> bytes:
        return self.family.to_bytes(2) + b"".join(each.packed for each in self.addresses)

    @classmethod
    def unpack(cls, value: bytes) -> Tlv:
        (family,) = struct.unpack_from("!H", value)
        if family not in ADDRESS_BYTES:
            return OpaqueTlv(TlvType.ADDRESS_LIST, value)
        return cls(family, tuple(map(ip_address, _addresses(value[2:], ADDRESS_BYTES[family]))))


@frozen
class HopCount(Tlv):
    count: int  # 0 is unknown

    def pack(self) -> bytes:
        return bytes([self.count])

    @classmethod
    def unpack(cls, value: bytes) -> Self:
        return cls(*struct.unpack("!B", value))


@frozen
class PathVector(Tlv):
    lsr_ids: tuple[IPv4Address, ...]

    def pack(self) -> bytes:
        return b"".join(each.packed for each in self.lsr_ids)

    @classmethod
    def unpack(cls, value: bytes) -> Self:
        return cls(tuple(map(IPv4Address, _addresses(value, 4))))


@frozen
class GenericLabel(Tlv):
    label: int

    def pack(self) -> bytes:
        return self.label.to_bytes(4)

    @classmethod
    def unpack(cls, value: bytes) -> Self:
        return cls(*struct.unpack("!I", value))


@frozen
class Status(Tlv):
    code: int
    fatal: bool = False
    message_id: int = 0  # of the message that it is about, if any
    message_type: int = 0
    forward: bool = False

    def pack(self) -> bytes:
        first = self.fatal << 31 | self.forward << 30 | self.code
        return struct.pack("!IIH", first, self.message_id, self.message_type)

    @classmethod
    def unpack(cls, value: bytes) -> Self:
        first, message_id, kind = struct.unpack("!IIH", value)
        return cls(first & 0x3FFFFFFF, bool(first >> 31), message_id, kind, bool(first >> 30 & 1))


@frozen
class HelloParameters(Tlv):
    hold_s: int  # 0 asks for the default, and 0xFFFF for ever
    targeted: bool = False
    request_targeted: bool = False
    reserved: int = field(default=0, compare=False, repr=False)

    def pack(self) -> bytes:
        flags = self.targeted << 15 | self.request_targeted << 14 | self.reserved
        return struct.pack("!HH", self.hold_s, flags)

    @classmethod
    def unpack(cls, value: bytes) -> Self:
        hold_s, flags = struct.unpack("!HH", value)
        return cls(hold_s, bool(flags >> 15), bool(flags >> 14 & 1), flags & 0x3FFF)


@frozen
class TransportAddress(Tlv):
    address: Address

    @property
    def type(self) -> int:
        if self.address.version == 4:
            return TlvType.IPV4_TRANSPORT_ADDRESS
        return TlvType.IPV6_TRANSPORT_ADDRESS

    def pack(self) -> bytes:
        return self.address.packed

    @classmethod
    def unpack(cls, value: bytes, size: int) -> Self:
        return cls(ip_address(*struct.unpack(f"{size}s", value)))


@frozen
class SessionParameters(Tlv):
    keepalive_s: int
    receiver: IPv4Address
    on_demand: bool = False
    loop_detection: bool = False
    path_vector_limit: int = 0
    max_pdu: int = 0  # up to 255 stands for 4096
    receiver_label_space: int = 0
    version: int = 1
    reserved: int = field(default=0, compare=False, repr=False)

    def pack(self) -> bytes:
        flags = self.on_demand << 7 | self.loop_detection << 6 | self.reserved
        head = (self.version, self.keepalive_s, flags, self.path_vector_limit, self.max_pdu)
        return struct.pack("!HHBBH4sH", *head, self.receiver.packed, self.receiver_label_space)

    @classmethod
    def unpack(cls, value: bytes) -> Self:
        fields = struct.unpack("!HHBBH4sH", value)
        version, keepalive_s, flags, limit, max_size, lsr_id, space = fields
        modes = bool(flags >> 7), bool(flags >> 6 & 1)
        receiver = IPv4Address(lsr_id)
        return cls(keepalive_s, receiver, *modes, limit, max_size, space, version, flags & 0x3F)


@frozen
class RequestId(Tlv):
    """The Label Request Message ID TLV."""

    message_id: int

    def pack(self) -> bytes:
        return self.message_id.to_bytes(4)

    @classmethod
    def unpack(cls, value: bytes) -> Self:
        return cls(*struct.unpack("!I", value))


@frozen
class DualStack(Tlv):
    transport: int  # the IP version that the sender prefers for sessions
    reserved: int = field(default=0, compare=False, repr=False)
    u_bit: bool = field(default=True, repr=False, kw_only=True)

    def pack(self) -> bytes:
        return (self.transport << 28 | self.reserved).to_bytes(4)

    @classmethod
    def unpack(cls, value: bytes) -> Self:
        return cls(*divmod(struct.unpack("!I", value)[0], 1 << 28))


TYPES: dict[type[Tlv], TlvType] = {
    Fec: TlvType.FEC,
    AddressList: TlvType.ADDRESS_LIST,
    HopCount: TlvType.HOP_COUNT,
    PathVector: TlvType.PATH_VECTOR,
    GenericLabel: TlvType.GENERIC_LABEL,
    Status: TlvType.STATUS,
    HelloParameters: TlvType.COMMON_HELLO_PARAMETERS,
    SessionParameters: TlvType.COMMON_SESSION_PARAMETERS,
    RequestId: TlvType.LABEL_REQUEST_MESSAGE_ID,
    DualStack: TlvType.DUAL_STACK_CAPABILITY,
}
