"""IGMP's messages: version 3 (RFC 3376 §4), and the older ones in its terms (§7.3.2)."""

import struct
from collections.abc import Iterable, Iterator
from enum import IntEnum
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from graftlab.router.protocols.checksum import summed, verifies
from graftlab.router.protocols.peer import PeerError

ALL_SYSTEMS = IPv4Address("224.0.0.1")
ALL_V3_ROUTERS = IPv4Address("224.0.0.22")
ROBUSTNESS = 2  # §8.1

_LINK_LOCAL = IPv4Network("224.0.0.0/24")
_QUERY, _V1_REPORT, _V2_REPORT, _V2_LEAVE, _V3_REPORT = 0x11, 0x12, 0x16, 0x17, 0x22
_HEADER = struct.Struct("!BBHI")  # type, response time, checksum, group or count of records
_RECORD = struct.Struct("!BBHI")  # type, words of other data, sources, group
_QUERY_TAIL = struct.Struct("!BBH")  # flags and robustness, interval, sources
_RECORD_ROOM = 512  # bytes in one report, which then fits in 576
_MOST_SOURCES = (_RECORD_ROOM - _RECORD.size) // 4
_LARGEST_CODED = 31 << 10


class RecordType(IntEnum):  # §4.2.12
    IS_INCLUDE = 1
    IS_EXCLUDE = 2
    TO_INCLUDE = 3
    TO_EXCLUDE = 4
    ALLOW = 5
    BLOCK = 6


_OLDER = {  # what each older message stands for, and its version
    _V1_REPORT: (RecordType.IS_EXCLUDE, 1),
    _V2_REPORT: (RecordType.IS_EXCLUDE, 2),
    _V2_LEAVE: (RecordType.TO_INCLUDE, 2),
}


class Record(NamedTuple):
    type: RecordType
    group: IPv4Address
    sources: tuple[IPv4Address, ...] = ()
    version: int = 3  # of the message that it came in


class Query(NamedTuple):
    group: IPv4Address | None  # None in a general query
    response_s: float
    robustness: int  # 0 if it gives none
    interval_s: int  # likewise
    sources: tuple[IPv4Address, ...] = ()


def is_routed(group: IPv4Address) -> bool:
    """Whether the address is a group whose packets may leave their link."""
    return group.is_multicast and group not in _LINK_LOCAL


def read_records(data: bytes) -> list[Record]:
    """Returns the records of a report or a leave. Any other message has none."""
    _verify(data)
    try:
        kind, _, _, word = _HEADER.unpack_from(data)
        if kind == _V3_REPORT:
            return list(_records(data, word & 0xFFFF))
    except struct.error:
        raise PeerError("an IGMP message is cut short") from None
    if kind not in _OLDER:
        return []
    meaning, version = _OLDER[kind]
    return [Record(meaning, IPv4Address(word), (), version)]


def write_reports(records: Iterable[Record]) -> list[bytes]:
    """Builds as many version 3 reports as the records need. Long records are split (§4.2.16)."""
    reports: list[list[bytes]] = []
    room = 0
    for kind, group, sources, _ in records:
        for at in range(0, len(sources) or 1, _MOST_SOURCES):
            some = sources[at : at + _MOST_SOURCES]
            packed = _RECORD.pack(kind, 0, len(some), int(group)) + _packed(some)
            if len(packed) > room:
                reports.append([])
                room = _RECORD_ROOM
            reports[-1].append(packed)
            room -= len(packed)
    return [summed(_HEADER.pack(_V3_REPORT, 0, 0, len(r)) + b"".join(r), at=2) for r in reports]


def reports_a_change(report: bytes) -> bool:
    """Whether one of our own reports begins with a change, and not with the answer to a query."""
    return report[_HEADER.size] >= RecordType.TO_INCLUDE


def read_query(data: bytes) -> Query | None:
    """Returns None for any message but a version 3 query."""
    sources_at = _HEADER.size + _QUERY_TAIL.size
    if len(data) < sources_at or data[0] != _QUERY:
        return None
    _verify(data)
    _, response, _, group = _HEADER.unpack_from(data)
    flags, interval, count = _QUERY_TAIL.unpack_from(data, _HEADER.size)
    return Query(
        IPv4Address(group) if group else None,
        _decoded(response) / 10,
        flags & 7,
        _decoded(interval),
        _addresses(data, sources_at, count),
    )


def write_query(query: Query) -> bytes:
    """Builds a version 3 query, which older hosts answer too (RFC 2236 §2.5)."""
    head = _HEADER.pack(_QUERY, _coded(round(10 * query.response_s)), 0, int(query.group or 0))
    tail = _QUERY_TAIL.pack(query.robustness, _coded(query.interval_s), len(query.sources))
    return summed(head + tail + _packed(query.sources), at=2)


def _verify(data: bytes) -> None:
    if not verifies(data + bytes(len(data) % 2)):
        raise PeerError("an IGMP message has a bad checksum")


def _records(data: bytes, count: int) -> Iterator[Record]:
    at = _HEADER.size
    for _ in range(count):
        kind, words, sources, group = _RECORD.unpack_from(data, at)
        listed = _addresses(data, at + _RECORD.size, sources + words)[:sources]
        at += _RECORD.size + 4 * (sources + words)
        if RecordType.IS_INCLUDE <= kind <= RecordType.BLOCK:
            yield Record(RecordType(kind), IPv4Address(group), listed)


def _addresses(data: bytes, at: int, count: int) -> tuple[IPv4Address, ...]:
    if at + 4 * count > len(data):
        raise PeerError("an IGMP message's list of sources is cut short")
    return tuple(map(IPv4Address, struct.unpack_from(f"!{count}I", data, at)))


def _packed(addresses: Iterable[IPv4Address]) -> bytes:
    return b"".join(each.packed for each in addresses)


def _decoded(code: int) -> int:
    """From 128 on, a time is a floating-point number (§4.1.1 and §4.1.7)."""
    return code if code < 128 else (code & 15 | 16) << (code >> 4 & 7) + 3


def _coded(value: int) -> int:
    """Rounds down to a time that the field can hold."""
    if (value := min(value, _LARGEST_CODED)) < 128:
        return value
    exponent = value.bit_length() - 8
    return 128 | exponent << 4 | value >> exponent + 3 & 15
