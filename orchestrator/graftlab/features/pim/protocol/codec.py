"""Encodes and decodes PIM's messages (RFC 7761 §4.9)."""

import struct
from collections.abc import Iterator
from ipaddress import IPv4Address
from typing import Any

from graftlab.features.pim.protocol.messages import (
    AddressList,
    Assert,
    DrPriority,
    EncodedAddress,
    GenerationId,
    GroupSet,
    Hello,
    Holdtime,
    JoinPrune,
    LanPruneDelay,
    Message,
    OpaqueMessage,
    OpaqueOption,
    Option,
    RpReachable,
)
from graftlab.router.protocols.checksum import summed, verifies
from graftlab.router.protocols.peer import PeerError

JOIN_PRUNE_BYTES, GROUP_SET_BYTES, SOURCE_BYTES = 14, 12, 8  # each without the parts inside it
MOST_GROUP_SETS = 255

_VERSION = 2
_HELLO, _JOIN_PRUNE, _ASSERT = 0, 3, 5
_HOLDTIME, _LAN_PRUNE_DELAY, _DR_PRIORITY, _GENERATION_ID, _ADDRESS_LIST = 1, 2, 19, 20, 24
_NATIVE_IPV4 = b"\1\0"  # an encoded address's family and encoding type
_UNICAST_BYTES = 6
_RP_REACHABLE = b"\x14\x04"  # the IGMP type of PIM version 1, and the message's code
_VERSION_1 = "!B3x4s4s4s2xH"


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def has_more(self) -> bool:
        return self._at < len(self._data)

    def fields(self, layout: str) -> tuple[Any, ...]:
        try:
            values = struct.unpack_from(layout, self._data, self._at)
        except struct.error:
            raise PeerError("a PIM message is cut short") from None
        self._at += struct.calcsize(layout)
        return values

    def unicast(self) -> IPv4Address:
        return IPv4Address(self._after_family("!I")[0])

    def encoded(self) -> EncodedAddress:
        flags, mask_length, address = self._after_family("!BBI")
        return EncodedAddress(IPv4Address(address), flags, mask_length)

    def _after_family(self, layout: str) -> tuple[Any, ...]:
        if self.fields("2s") != (_NATIVE_IPV4,):
            raise PeerError("a PIM message has an address that is not native IPv4")
        return self.fields(layout)


def decode(data: bytes) -> Message:
    """Raises PeerError if the bytes are not a valid message."""
    reader = _Reader(data)
    (first,) = reader.fields("!B3x")
    if not verifies(data + bytes(len(data) % 2)):
        raise PeerError("a PIM message has a bad checksum")
    if data.startswith(_RP_REACHABLE):
        _, group, mask, rendezvous_point, holdtime_s = reader.fields(_VERSION_1)
        addresses = IPv4Address(group), IPv4Address(mask), IPv4Address(rendezvous_point)
        return RpReachable(*addresses, holdtime_s)
    version, kind = divmod(first, 16)
    if version != _VERSION:
        raise PeerError(f"a PIM message has version {version}")
    if kind == _HELLO:
        return Hello(tuple(_read_options(reader)))
    if kind == _JOIN_PRUNE:
        upstream, (count, holdtime_s) = reader.unicast(), reader.fields("!xBH")
        return JoinPrune(upstream, holdtime_s, tuple(_read_group_set(reader) for _ in range(count)))
    if kind == _ASSERT:
        group, source, (word, metric) = reader.encoded(), reader.unicast(), reader.fields("!II")
        return Assert(group, source, bool(word >> 31), word % (1 << 31), metric)
    return OpaqueMessage(kind, data[4:])


def _read_options(reader: _Reader) -> Iterator[Option]:
    while reader.has_more:
        kind, length = reader.fields("!HH")
        yield _read_option(kind, *reader.fields(f"{length}s"))


def _read_option(kind: int, value: bytes) -> Option:
    reader = _Reader(value)
    if kind == _HOLDTIME:
        return Holdtime(*reader.fields("!H"))
    if kind == _LAN_PRUNE_DELAY:
        word, override_ms = reader.fields("!HH")
        return LanPruneDelay(word % (1 << 15), override_ms, bool(word >> 15))
    if kind == _DR_PRIORITY:
        return DrPriority(*reader.fields("!I"))
    if kind == _GENERATION_ID:
        return GenerationId(*reader.fields("!I"))
    if kind == _ADDRESS_LIST and value.startswith(_NATIVE_IPV4):
        return AddressList(tuple(reader.unicast() for _ in range(0, len(value), _UNICAST_BYTES)))
    return OpaqueOption(kind, value)


def _read_group_set(reader: _Reader) -> GroupSet:
    group, counts = reader.encoded(), reader.fields("!HH")
    joined, pruned = (tuple(reader.encoded() for _ in range(count)) for count in counts)
    return GroupSet(group, joined, pruned)


def encode(message: Message) -> bytes:
    match message:
        case Hello(options):
            values = map(_option, options)
            body = b"".join(struct.pack("!HH", kind, len(value)) + value for kind, value in values)
            return _version_2(_HELLO, body)
        case JoinPrune(upstream, holdtime_s, groups):
            head = _unicast(upstream) + struct.pack("!xBH", len(groups), holdtime_s)
            return _version_2(_JOIN_PRUNE, head + b"".join(map(_group_set, groups)))
        case Assert(group, source, rpt, preference, metric):
            metrics = struct.pack("!II", rpt << 31 | preference, metric)
            return _version_2(_ASSERT, _encoded(group) + _unicast(source) + metrics)
        case RpReachable(address, mask, rendezvous_point, holdtime_s):
            addresses = address.packed, mask.packed, rendezvous_point.packed
            return _framed(_RP_REACHABLE, struct.pack(_VERSION_1, 1 << 4, *addresses, holdtime_s))
        case OpaqueMessage(kind, body):
            return _version_2(kind, body)


def _version_2(kind: int, body: bytes) -> bytes:
    return _framed(bytes([_VERSION << 4 | kind, 0]), body)


def _framed(head: bytes, body: bytes) -> bytes:
    data = head + bytes(2) + body
    return summed(data + bytes(len(data) % 2), at=2)[: len(data)]


def _option(option: Option) -> tuple[int, bytes]:
    match option:
        case Holdtime(seconds):
            return _HOLDTIME, seconds.to_bytes(2)
        case LanPruneDelay(propagation_ms, override_ms, tracking):
            word = tracking << 15 | propagation_ms
            return _LAN_PRUNE_DELAY, struct.pack("!HH", word, override_ms)
        case DrPriority(priority):
            return _DR_PRIORITY, priority.to_bytes(4)
        case GenerationId(number):
            return _GENERATION_ID, number.to_bytes(4)
        case AddressList(addresses):
            return _ADDRESS_LIST, b"".join(map(_unicast, addresses))
        case OpaqueOption(kind, value):
            return kind, value


def _group_set(group_set: GroupSet) -> bytes:
    group, joined, pruned = group_set
    counts = struct.pack("!HH", len(joined), len(pruned))
    return _encoded(group) + counts + b"".join(map(_encoded, joined + pruned))


def _unicast(address: IPv4Address) -> bytes:
    return _NATIVE_IPV4 + address.packed


def _encoded(each: EncodedAddress) -> bytes:
    return _NATIVE_IPV4 + bytes([each.flags, each.mask_length]) + each.address.packed
