"""The subobjects of explicit routes (RFC 3209 §4.3.3) and recorded routes (§4.4.1)."""

import struct
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address
from typing import ClassVar, Generic, Self, TypeVar

from graftlab.frozen import frozen
from graftlab.router.protocols.peer import PeerError

_IPV4, _LABEL, _LOOSE = 1, 3, 0x80
GLOBAL_LABEL = 0x01


@frozen
class ExplicitHop:
    """An abstract node: all the routers with an address in a prefix."""

    address: IPv4Address
    prefix_length: int = 32
    loose: bool = False
    reserved: int = 0

    def __contains__(self, address: IPv4Address) -> bool:
        return (int(address) ^ int(self.address)) >> (32 - self.prefix_length) == 0

    def pack(self) -> bytes:
        kind = _IPV4 | _LOOSE * self.loose
        return struct.pack("!BBIBB", kind, 8, int(self.address), self.prefix_length, self.reserved)


@frozen
class RecordedAddress:
    """Its flags are those of RFC 4090 §4.4 and RFC 4561 §3."""

    PROTECTION_AVAILABLE: ClassVar[int] = 0x01
    PROTECTION_IN_USE: ClassVar[int] = 0x02
    NODE_PROTECTION: ClassVar[int] = 0x08
    NODE_ID: ClassVar[int] = 0x20
    address: IPv4Address
    prefix_length: int = 32
    flags: int = 0

    def pack(self) -> bytes:
        return struct.pack("!BBIBB", _IPV4, 8, int(self.address), self.prefix_length, self.flags)


@frozen
class RecordedLabel:
    label: int
    flags: int = GLOBAL_LABEL

    def pack(self) -> bytes:
        return struct.pack("!BBBBI", _LABEL, 8, self.flags, 1, self.label)


@frozen
class OpaqueSubobject:
    """Any other subobject. In an explicit route, `type` includes the L bit."""

    type: int
    body: bytes

    def pack(self) -> bytes:
        return bytes([self.type, len(self.body) + 2]) + self.body


Explicit = ExplicitHop | OpaqueSubobject
Recorded = RecordedAddress | RecordedLabel | OpaqueSubobject
Step = TypeVar("Step", Explicit, Recorded)


@frozen
class _Route(Generic[Step]):
    subobjects: tuple[Step, ...]

    def pack(self) -> bytes:
        return b"".join(each.pack() for each in self.subobjects)


class ExplicitHops(_Route[Explicit]):
    """The body of an explicit route, whether primary or secondary."""

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        return cls(tuple(_unpack_explicit(body)))


class RecordedHops(_Route[Recorded]):
    """The body of a recorded route."""

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        return cls(tuple(_unpack_recorded(body)))


def _unpack_explicit(data: bytes) -> Iterator[Explicit]:
    for kind, body in _split(data):
        if kind & ~_LOOSE == _IPV4:
            address, length, reserved = _ipv4(body)
            yield ExplicitHop(address, length, bool(kind & _LOOSE), reserved)
        else:
            yield OpaqueSubobject(kind, body)


def _unpack_recorded(data: bytes) -> Iterator[Recorded]:
    for kind, body in _split(data):
        if kind == _IPV4:
            yield RecordedAddress(*_ipv4(body))
        elif kind == _LABEL and len(body) == 6 and body[1] == 1:
            yield RecordedLabel(int.from_bytes(body[2:]), body[0])
        else:
            yield OpaqueSubobject(kind, body)


def _split(data: bytes) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while offset < len(data):  # both are multiples of 4, so a header always fits
        kind, length = data[offset], data[offset + 1]
        if length < 4 or length % 4 or offset + length > len(data):
            raise PeerError(f"a route's subobject has the impossible length {length}")
        yield kind, data[offset + 2 : offset + length]
        offset += length


def _ipv4(body: bytes) -> tuple[IPv4Address, int, int]:
    if len(body) != 6 or body[4] > 32:
        raise PeerError("a route's IPv4 subobject does not hold a prefix")
    return IPv4Address(body[:4]), body[4], body[5]


def compress(routes: Sequence[tuple[Step, ...]]) -> list[tuple[Step, ...]]:
    """Starts each route at its last hop in common with an earlier one (RFC 4875 §4.5, §6.3.1)."""
    before: dict[IPv4Address, tuple[Step, ...]] = {}
    short = []
    for route in routes:
        hops = _hops(route)
        start = next((at for at, hop in reversed(hops) if before.get(hop) == route[:at]), 0)
        short.append(route[start:])
        for at, hop in hops:
            before.setdefault(hop, route[:at])
    return short


def expand(routes: Sequence[tuple[Step, ...]]) -> list[tuple[Step, ...]]:
    """Undoes `compress`, in any order. A route whose first hop is on no other is unchanged."""
    whole = list(routes)
    if len(whole) < 2:
        return whole
    branching: defaultdict[IPv4Address | None, list[int]] = defaultdict(list)
    for number, route in enumerate(routes[1:], start=1):
        branching[_address(route[0]) if route else None].append(number)
    inner: set[IPv4Address] = {hop for route in routes for _, hop in _hops(route)[1:]}
    known = deque(
        [0, *(n for hop, numbers in branching.items() if hop not in inner for n in numbers)]
    )
    while known:
        route = whole[known.popleft()]
        for at, hop in _hops(route):
            if hop in inner:
                for number in branching.pop(hop, ()):
                    whole[number] = route[:at] + routes[number]
                    known.append(number)
    return whole


def _address(step: Explicit | Recorded) -> IPv4Address | None:
    return step.address if isinstance(step, ExplicitHop | RecordedAddress) else None


def _hops(route: Sequence[Explicit | Recorded]) -> list[tuple[int, IPv4Address]]:
    return [(at, hop) for at, step in enumerate(route) if (hop := _address(step))]
