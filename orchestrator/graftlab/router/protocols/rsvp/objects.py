"""RSVP's objects (RFC 2205 appendix A, RFC 3209 §4), each with the layout of its body.

Reserved fields are kept, so that a message encodes to the bytes it came from, but never compared.
"""

import struct
from dataclasses import field
from enum import IntEnum
from ipaddress import IPv4Address
from typing import ClassVar, Protocol, Self

from graftlab.frozen import frozen
from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.rsvp.subobjects import ExplicitHops, RecordedHops


class ClassNum(IntEnum):
    NULL = 0
    SESSION = 1
    RSVP_HOP = 3
    TIME_VALUES = 5
    ERROR_SPEC = 6
    SCOPE = 7
    STYLE = 8
    FLOWSPEC = 9
    FILTER_SPEC = 10
    SENDER_TEMPLATE = 11
    SENDER_TSPEC = 12
    ADSPEC = 13
    POLICY_DATA = 14
    RESV_CONFIRM = 15
    LABEL = 16
    LABEL_REQUEST = 19
    EXPLICIT_ROUTE = 20
    RECORD_ROUTE = 21
    HELLO = 22
    S2L_SUB_LSP = 50
    SECONDARY_EXPLICIT_ROUTE = 200
    SECONDARY_RECORD_ROUTE = 201
    FAST_REROUTE = 205
    SESSION_ATTRIBUTE = 207


class RsvpObject(Protocol):
    @property
    def class_num(self) -> int: ...

    @property
    def c_type(self) -> int: ...

    def pack(self) -> bytes: ...


class NumericBody:
    """A dataclass whose body is just its fields, in order, in the `struct` format `layout`."""

    layout: ClassVar[str]

    def pack(self) -> bytes:
        return struct.pack(self.layout, *vars(self).values())

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        return cls(*struct.unpack(cls.layout, body))


@frozen
class OpaqueObject:
    """An object whose body we do not look into."""

    class_num: int
    c_type: int
    body: bytes

    def pack(self) -> bytes:
        return self.body


@frozen
class Session:
    """RFC 3209 §4.6.1.1"""

    class_num: ClassVar[int] = ClassNum.SESSION
    c_type: ClassVar[int] = 7
    destination: IPv4Address
    tunnel_id: int
    extended_tunnel_id: IPv4Address
    reserved: int = field(default=0, compare=False, repr=False)

    def pack(self) -> bytes:
        extended = int(self.extended_tunnel_id)
        return struct.pack("!IHHI", int(self.destination), self.reserved, self.tunnel_id, extended)

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        destination, reserved, tunnel_id, extended = struct.unpack("!IHHI", body)
        return cls(IPv4Address(destination), tunnel_id, IPv4Address(extended), reserved)


@frozen
class RsvpHop:
    """RFC 2205 §A.2. The logical interface handle of a Path returns in its Resv."""

    class_num: ClassVar[int] = ClassNum.RSVP_HOP
    c_type: ClassVar[int] = 1
    address: IPv4Address
    handle: int = 0

    def pack(self) -> bytes:
        return struct.pack("!II", int(self.address), self.handle)

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        address, handle = struct.unpack("!II", body)
        return cls(IPv4Address(address), handle)


@frozen
class TimeValues(NumericBody):
    """RFC 2205 §A.4"""

    class_num: ClassVar[int] = ClassNum.TIME_VALUES
    c_type: ClassVar[int] = 1
    layout: ClassVar[str] = "!I"
    refresh_ms: int


@frozen
class ErrorSpec:
    """RFC 2205 §A.5"""

    class_num: ClassVar[int] = ClassNum.ERROR_SPEC
    c_type: ClassVar[int] = 1
    node: IPv4Address
    code: int
    value: int = 0
    flags: int = 0

    def pack(self) -> bytes:
        return struct.pack("!IBBH", int(self.node), self.flags, self.code, self.value)

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        node, flags, code, value = struct.unpack("!IBBH", body)
        return cls(IPv4Address(node), code, value, flags)


@frozen
class Style:
    """RFC 2205 §A.7"""

    class_num: ClassVar[int] = ClassNum.STYLE
    c_type: ClassVar[int] = 1
    FIXED_FILTER: ClassVar[int] = 0b01010
    SHARED_EXPLICIT: ClassVar[int] = 0b10010
    options: int
    flags: int = 0

    def pack(self) -> bytes:
        return bytes([self.flags]) + self.options.to_bytes(3)

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        flags, options = struct.unpack("!B3s", body)
        return cls(int.from_bytes(options), flags)


@frozen
class _Sender:
    c_type: ClassVar[int] = 7
    address: IPv4Address
    lsp_id: int
    reserved: int = field(default=0, compare=False, repr=False)

    def pack(self) -> bytes:
        return struct.pack("!IHH", int(self.address), self.reserved, self.lsp_id)

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        address, reserved, lsp_id = struct.unpack("!IHH", body)
        return cls(IPv4Address(address), lsp_id, reserved)


class SenderTemplate(_Sender):
    """RFC 3209 §4.6.2.1"""

    class_num: ClassVar[int] = ClassNum.SENDER_TEMPLATE


class FilterSpec(_Sender):
    """RFC 3209 §4.6.3.1"""

    class_num: ClassVar[int] = ClassNum.FILTER_SPEC


@frozen
class Label(NumericBody):
    """RFC 3209 §4.1"""

    class_num: ClassVar[int] = ClassNum.LABEL
    c_type: ClassVar[int] = 1
    layout: ClassVar[str] = "!I"
    label: int


@frozen
class LabelRequest:
    """RFC 3209 §4.2.1. The L3PID is the Ethertype of what the LSP will carry."""

    class_num: ClassVar[int] = ClassNum.LABEL_REQUEST
    c_type: ClassVar[int] = 1
    IPV4: ClassVar[int] = 0x0800
    IPV6: ClassVar[int] = 0x86DD
    MPLS: ClassVar[int] = 0x8847
    l3pid: int = IPV4
    reserved: int = field(default=0, compare=False, repr=False)

    def pack(self) -> bytes:
        return struct.pack("!HH", self.reserved, self.l3pid)

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        reserved, l3pid = struct.unpack("!HH", body)
        return cls(l3pid, reserved)


class ExplicitRoute(ExplicitHops):
    """RFC 3209 §4.3"""

    class_num: ClassVar[int] = ClassNum.EXPLICIT_ROUTE
    c_type: ClassVar[int] = 1


class RecordRoute(RecordedHops):
    """RFC 3209 §4.4. The newest subobject comes first."""

    class_num: ClassVar[int] = ClassNum.RECORD_ROUTE
    c_type: ClassVar[int] = 1


@frozen
class SessionAttribute:
    """RFC 3209 §4.7.1, or §4.7.2 if it has the twelve bytes of resource `affinities`."""

    class_num: ClassVar[int] = ClassNum.SESSION_ATTRIBUTE
    LOCAL_PROTECTION: ClassVar[int] = 0x01
    LABEL_RECORDING: ClassVar[int] = 0x02
    SE_STYLE: ClassVar[int] = 0x04
    BANDWIDTH_PROTECTION: ClassVar[int] = 0x08  # RFC 4090 §4.3
    NODE_PROTECTION: ClassVar[int] = 0x10
    name: bytes
    flags: int = 0
    setup_priority: int = 7
    holding_priority: int = 7
    affinities: bytes = b""
    padding: bytes = field(default=b"", compare=False, repr=False)

    @property
    def c_type(self) -> int:
        return 1 if self.affinities else 7

    def pack(self) -> bytes:
        head = bytes([self.setup_priority, self.holding_priority, self.flags, len(self.name)])
        body = self.affinities + head + self.name + self.padding
        return body + bytes(-len(body) % 4)

    @classmethod
    def unpack(cls, body: bytes, start: int = 0) -> Self:
        setup, holding, flags, length = struct.unpack_from("!BBBB", body, start)
        rest = body[start + 4 :]
        if length > len(rest):
            raise PeerError("a session's name is longer than its object")
        return cls(rest[:length], flags, setup, holding, body[:start], rest[length:])

    @classmethod
    def unpack_with_affinities(cls, body: bytes) -> Self:
        return cls.unpack(body, start=12)
