"""The router's side of plain IGMP (versions 1 to 3), for a LAN that knows no MRT.

Membership is of any source: a report that names sources counts as one for the whole group.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import field
from ipaddress import IPv4Address

from graftlab.frozen import frozen
from graftlab.router.protocols.igmp import codec
from graftlab.router.protocols.igmp.codec import ALL_SYSTEMS, Query, Record, RecordType
from graftlab.router.protocols.peer import PeerError
from graftlab.runtime.timers import Timers

# RFC 3376 §8, with intervals that suit a run of seconds and not of hours.
ROBUSTNESS = 3
QUERY_INTERVAL_S = 5
RESPONSE_S = 0.5
LAST_MEMBER_S = 0.1
MEMBERSHIP_S = ROBUSTNESS * QUERY_INTERVAL_S + RESPONSE_S


@frozen
class MembershipReport:
    group: IPv4Address
    member: bool  # otherwise its sender may have left
    # The IGMP version of the report. For a leave, the newest version of member that voids it.
    version: int = field(default=3, compare=False)


def read_reports(data: bytes) -> list[MembershipReport]:
    """Returns the membership changes in an IGMP packet. A query has none."""
    return list(filter(None, map(_report, codec.read_records(data))))


def _report(record: Record) -> MembershipReport | None:
    kind, group, sources, version = record
    includes = kind in (RecordType.IS_INCLUDE, RecordType.TO_INCLUDE, RecordType.ALLOW)
    if kind in (RecordType.IS_EXCLUDE, RecordType.TO_EXCLUDE) or (includes and sources):
        return MembershipReport(group, True, version)
    if kind == RecordType.TO_INCLUDE:
        return MembershipReport(group, False, version=1)
    if sources and kind == RecordType.BLOCK:
        return MembershipReport(group, False, version=2)
    return None


def query(group: IPv4Address | None) -> bytes:
    """Builds a query for one group, or with None for all."""
    response_s = LAST_MEMBER_S if group else RESPONSE_S
    return codec.write_query(Query(group, response_s, ROBUSTNESS, QUERY_INTERVAL_S))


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
