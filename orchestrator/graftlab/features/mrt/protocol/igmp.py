"""Plain IGMP's messages, and its router's side (versions 1 to 3) for a LAN that knows no MRT.

Membership is of any source: a report that names sources counts as one for the whole group.
"""

import struct
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from ipaddress import IPv4Address

from graftlab.router.protocols.checksum import summed, verifies
from graftlab.router.protocols.peer import PeerError
from graftlab.runtime.timers import Timers

ALL_SYSTEMS = IPv4Address("224.0.0.1")
ALL_V3_ROUTERS = IPv4Address("224.0.0.22")
# RFC 3376 §8, with intervals that suit a run of seconds and not of hours.
ROBUSTNESS = 3
QUERY_INTERVAL_S = 5
RESPONSE_S = 0.5
LAST_MEMBER_S = 0.1
MEMBERSHIP_S = ROBUSTNESS * QUERY_INTERVAL_S + RESPONSE_S

_QUERY, _V1_REPORT, _V2_REPORT, _V2_LEAVE, _V3_REPORT = 0x11, 0x12, 0x16, 0x17, 0x22
_HEADER = struct.Struct("!BBHI")  # type, response time, checksum, group or count of records
_RECORD = struct.Struct("!BBHI")  # type, words of other data, sources, group
_QUERY_TAIL = struct.pack("!BBH", ROBUSTNESS, QUERY_INTERVAL_S, 0)  # §4.1
_MOST_RECORDS = 64  # in one report, which then fits in 576 bytes


class RecordType(IntEnum):  # §4.2.12
    IS_INCLUDE = 1
    IS_EXCLUDE = 2
    TO_INCLUDE = 3
    TO_EXCLUDE = 4
    ALLOW = 5
    BLOCK = 6


@dataclass(frozen=True)
class Query:
    group: IPv4Address | None  # None in a general query
    response_s: float
    robustness: int  # 0 if it gives none


@dataclass(frozen=True)
class MembershipReport:
    group: IPv4Address
    member: bool  # otherwise its sender may have left
    # The IGMP version of the report. For a leave, the newest version of member that voids it.
    version: int = field(default=3, compare=False)


def read_reports(data: bytes) -> list[MembershipReport]:
    """Returns the membership changes in an IGMP packet. A query has none."""
    if not verifies(data + bytes(len(data) % 2)):
        raise PeerError("an IGMP message has a bad checksum")
    try:
        kind, _, _, word = _HEADER.unpack_from(data)
        if kind == _V3_REPORT:
            return list(_records(data, word & 0xFFFF))
    except struct.error:
        raise PeerError("an IGMP message is cut short") from None
    if kind in (_V1_REPORT, _V2_REPORT, _V2_LEAVE):
        version = 2 if kind == _V2_REPORT else 1
        return [MembershipReport(IPv4Address(word), kind != _V2_LEAVE, version)]
    return []


def _records(data: bytes, count: int) -> Iterator[MembershipReport]:
    at = _HEADER.size
    for _ in range(count):
        kind, words, sources, group = _RECORD.unpack_from(data, at)
        at += _RECORD.size + 4 * (words + sources)
        if at > len(data):
            raise PeerError("an IGMP record is cut short")
        includes = kind in (RecordType.IS_INCLUDE, RecordType.TO_INCLUDE, RecordType.ALLOW)
        if kind in (RecordType.IS_EXCLUDE, RecordType.TO_EXCLUDE) or (includes and sources):
            yield MembershipReport(IPv4Address(group), True)
        elif kind == RecordType.TO_INCLUDE:
            yield MembershipReport(IPv4Address(group), False, version=1)
        elif sources and kind == RecordType.BLOCK:
            yield MembershipReport(IPv4Address(group), False, version=2)


def query(group: IPv4Address | None) -> bytes:
    """Builds a version 3 query, which older hosts answer too (RFC 2236 §2.5). None is general."""
    tenths = round(10 * (LAST_MEMBER_S if group else RESPONSE_S))
    return summed(_HEADER.pack(_QUERY, tenths, 0, int(group or 0)) + _QUERY_TAIL, at=2)


def read_query(data: bytes) -> Query | None:
    """Returns None for any message but a version 3 query."""
    if len(data) < _HEADER.size + len(_QUERY_TAIL) or data[0] != _QUERY:
        return None
    if not verifies(data + bytes(len(data) % 2)):
        raise PeerError("an IGMP message has a bad checksum")
    _, code, _, group = _HEADER.unpack_from(data)
    tenths = code if code < 128 else (code & 15 | 16) << (code >> 4 & 7) + 3  # §4.1.1
    return Query(IPv4Address(group) if group else None, tenths / 10, data[_HEADER.size] & 7)


def reports(records: Sequence[tuple[RecordType, IPv4Address]]) -> list[bytes]:
    """Builds as many version 3 reports as the records need. None of them names a source."""
    packed = [_RECORD.pack(kind, 0, 0, int(group)) for kind, group in records]
    parts = (packed[at : at + _MOST_RECORDS] for at in range(0, len(packed), _MOST_RECORDS))
    return [summed(_HEADER.pack(_V3_REPORT, 0, 0, len(p)) + b"".join(p), at=2) for p in parts]


class Querier:
    """Tracks which of the given groups have a member on one LAN."""

    def __init__(self) -> None:
        self.groups: Collection[IPv4Address] = ()
        self.members: set[IPv4Address] = set()
        self.sent: Counter[str] = Counter()
        self.received: Counter[str] = Counter()
        self.malformed = 0
        self._checks: dict[IPv4Address, int] = {}  # the queries left, before a group is given up
        self._heard: dict[IPv4Address, dict[int, float]] = {}  # when each version last reported
        self._timers: Timers[IPv4Address] = Timers()

    def ask_all(self, now: float) -> None:
        self._timers.set(ALL_SYSTEMS, now)

    def serve(self, groups: Collection[IPv4Address], now: float) -> None:
        if set(groups) - set(self.groups):
            self.ask_all(now)
        self.groups = groups
        for group in sorted(self.members - set(groups)):
            self._forget(group)

    def receive(self, data: bytes, now: float) -> None:
        try:
            reports = read_reports(data)
        except PeerError:
            self.malformed += 1
            return
        if reports:
            self.received["igmp-report"] += 1
        for report in reports:
            group = report.group
            if report.member and group in self.groups:
                self.members.add(group)
                self._checks.pop(group, None)
                self._heard.setdefault(group, {})[report.version] = now
                self._timers.set(group, now + MEMBERSHIP_S)
            elif group in self.members and self._starts_check(report, now):
                self._checks[group] = ROBUSTNESS
                self._timers.set(group, now)

    def advance(self, now: float) -> list[tuple[IPv4Address, bytes]]:
        """Returns the queries that are due, each with its destination."""
        queries = []
        while (due := self._timers.pop_due(now)) is not None:
            if due == ALL_SYSTEMS:
                queries.append((due, query(None)))
                self._timers.set(due, now + QUERY_INTERVAL_S)
            elif self._checks.get(due):
                self._checks[due] -= 1
                queries.append((due, query(due)))
                self._timers.set(due, now + LAST_MEMBER_S)
            else:
                self._forget(due)
        self.sent.update("igmp-query" for _ in queries)
        return queries

    def next_deadline(self) -> float | None:
        return self._timers.next_deadline()

    def _starts_check(self, leave: MembershipReport, now: float) -> bool:
        """A leave is ignored during a check (RFC 2236 §3), and beside an older member.

        Version 1 may take 10 s to answer a query, so it would miss the check (RFC 2236 §5, and
        RFC 3376 §7.3.2).
        """
        heard = self._heard[leave.group].items()
        older = any(each <= leave.version and now < at + MEMBERSHIP_S for each, at in heard)
        return not older and leave.group not in self._checks

    def _forget(self, group: IPv4Address) -> None:
        del self._heard[group]
        self.members.remove(group)
        self._checks.pop(group, None)
        self._timers.cancel(group)
