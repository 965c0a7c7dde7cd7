"""The objects of RSVP-TE's extensions: Hello, fast reroute and point-to-multipoint LSPs."""

import math
import struct
from dataclasses import field
from ipaddress import IPv4Address
from typing import ClassVar, Self

from graftlab.frozen import frozen
from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.rsvp.objects import ClassNum, NumericBody
from graftlab.router.protocols.rsvp.subobjects import ExplicitHops, RecordedHops


@frozen
class _Hello(NumericBody):
    class_num: ClassVar[int] = ClassNum.HELLO
    layout: ClassVar[str] = "!II"
    src_instance: int
    dst_instance: int


class HelloRequest(_Hello):
    """RFC 3209 §5.2.1"""

    c_type: ClassVar[int] = 1


class HelloAck(_Hello):
    """RFC 3209 §5.2.2"""

    c_type: ClassVar[int] = 2


@frozen
class FastReroute(NumericBody):
    """RFC 4090 §4.1. The bandwidth is in bytes a second."""

    class_num: ClassVar[int] = ClassNum.FAST_REROUTE
    c_type: ClassVar[int] = 1
    layout: ClassVar[str] = "!BBBBfIII"
    FACILITY_BACKUP: ClassVar[int] = 0x02
    setup_priority: int = 7
    holding_priority: int = 7
    hop_limit: int = 255
    flags: int = FACILITY_BACKUP
    bandwidth: float = 0.0
    include_any: int = 0
    exclude_any: int = 0
    include_all: int = 0

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        found = super().unpack(body)
        if math.isnan(found.bandwidth):
            raise PeerError("a backup's bandwidth is not a number")
        return found


@frozen
class P2mpSession:
    """RFC 4875 §19.1.1"""

    class_num: ClassVar[int] = ClassNum.SESSION
    c_type: ClassVar[int] = 13
    p2mp_id: int
    tunnel_id: int
    extended_tunnel_id: IPv4Address
    reserved: int = field(default=0, compare=False, repr=False)

    def pack(self) -> bytes:
        extended = int(self.extended_tunnel_id)
        return struct.pack("!IHHI", self.p2mp_id, self.reserved, self.tunnel_id, extended)

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        p2mp_id, reserved, tunnel_id, extended = struct.unpack("!IHHI", body)
        return cls(p2mp_id, tunnel_id, IPv4Address(extended), reserved)


@frozen
class _P2mpSender:
    c_type: ClassVar[int] = 12
    address: IPv4Address
    lsp_id: int
    sub_group_originator: IPv4Address
    sub_group_id: int
    reserved: tuple[int, int] = field(default=(0, 0), compare=False, repr=False)

    def pack(self) -> bytes:
        lsp = struct.pack("!IHH", int(self.address), self.reserved[0], self.lsp_id)
        originator = int(self.sub_group_originator)
        return lsp + struct.pack("!IHH", originator, self.reserved[1], self.sub_group_id)

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        address, first, lsp_id, originator, second, group = struct.unpack("!IHHIHH", body)
        return cls(IPv4Address(address), lsp_id, IPv4Address(originator), group, (first, second))


class P2mpSenderTemplate(_P2mpSender):
    """RFC 4875 §19.2.1"""

    class_num: ClassVar[int] = ClassNum.SENDER_TEMPLATE


class P2mpFilterSpec(_P2mpSender):
    """RFC 4875 §19.4.1"""

    class_num: ClassVar[int] = ClassNum.FILTER_SPEC


@frozen
class S2lSubLsp:
    """RFC 4875 §19.3.1: the part of a tree from its source to one leaf."""

    class_num: ClassVar[int] = ClassNum.S2L_SUB_LSP
    c_type: ClassVar[int] = 1
    destination: IPv4Address

    def pack(self) -> bytes:
        return self.destination.packed

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        return cls(IPv4Address(*struct.unpack("!I", body)))


class SecondaryExplicitRoute(ExplicitHops):
    """RFC 4875 §19.5: a leaf's route from the router where it branches off."""

    class_num: ClassVar[int] = ClassNum.SECONDARY_EXPLICIT_ROUTE
    c_type: ClassVar[int] = 2


class SecondaryRecordRoute(RecordedHops):
    """RFC 4875 §19.6"""

    class_num: ClassVar[int] = ClassNum.SECONDARY_RECORD_ROUTE
    c_type: ClassVar[int] = 2
