"""The host's side of IGMPv3 (RFC 3376 §5).

It stands in for the kernel's on the virtual clock. Its querier is one of our routers, so it does
without the older versions (§7). A group is joined either for any source or for some, never both.
"""

from collections import defaultdict
from collections.abc import Iterator, Set
from ipaddress import IPv4Address
from random import Random

from graftlab.router.protocols.igmp import codec
from graftlab.router.protocols.igmp.codec import ALL_SYSTEMS, ROBUSTNESS, Record, RecordType
from graftlab.router.protocols.peer import PeerError
from graftlab.runtime.timers import Timers, earliest

_UNSOLICITED_REPORT_S = 1.0  # §8.11
_ANY_SOURCE = IPv4Address(0)


class Reporter:
    """Reports the memberships of one interface."""

    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self._robustness = ROBUSTNESS  # until a query gives another
        self._groups: Set[IPv4Address] = frozenset()  # joined for any source
        self._sources: dict[IPv4Address, set[IPv4Address]] = {}  # by group, for the others
        # By group and source: how many more times the change is to be reported.
        self._changes: dict[tuple[IPv4Address, IPv4Address], int] = {}
        self._change_due: float | None = None
        # By group, or ALL_SYSTEMS for a general query: when to answer, and of which sources.
        self._asked: dict[IPv4Address, tuple[float, set[IPv4Address]]] = {}
        self._answers: Timers[IPv4Address] = Timers()

    def set_groups(self, groups: Set[IPv4Address], now: float) -> None:
        """Sets the groups that are joined for any source."""
        for group in groups ^ self._groups:
            self._note_change(group, _ANY_SOURCE, now)
        self._groups = groups

    def set_source(self, group: IPv4Address, source: IPv4Address, joined: bool, now: float) -> None:
        """Joins or leaves a group for one source."""
        sources = self._sources.pop(group, set())
        if joined != (source in sources):
            sources ^= {source}
            self._note_change(group, source, now)
        if sources:
            self._sources[group] = sources

    def receive(self, data: bytes, now: float) -> None:
        """Follows §5.2: a query is answered after a random delay."""
        try:
            query = codec.read_query(data)
        except PeerError:
            return
        if query is None:
            return
        self._robustness = query.robustness or ROBUSTNESS
        due, asked = now + self._rng.uniform(0, query.response_s), query.group or ALL_SYSTEMS
        if ALL_SYSTEMS in self._asked and self._asked[ALL_SYSTEMS][0] <= due:
            return
        sources = set(query.sources)
        if asked in self._asked:
            earlier_due, earlier = self._asked[asked]
            due, sources = min(due, earlier_due), sources and earlier and sources | earlier
        self._asked[asked] = due, sources
        self._answers.set(asked, due)

    def advance(self, now: float) -> list[bytes]:
        """Returns the reports that are due."""
        records: list[Record] = []
        if self._change_due is not None and self._change_due <= now:
            records += self._change_records()
            self._changes = {each: left - 1 for each, left in self._changes.items() if left > 1}
            again = now + self._rng.uniform(0, _UNSOLICITED_REPORT_S)
            self._change_due = again if self._changes else None
        asked: dict[IPv4Address, set[IPv4Address]] = {}
        while (group := self._answers.pop_due(now)) is not None:
            asked[group] = self._asked.pop(group)[1]
        if ALL_SYSTEMS in asked:
            asked = {each: set() for each in (*self._groups, *self._sources)}
        records += filter(None, (self._current(each, asked[each]) for each in sorted(asked)))
        return codec.write_reports(records)

    def next_deadline(self) -> float | None:
        return earliest((self._change_due, self._answers.next_deadline()))

    def _note_change(self, group: IPv4Address, source: IPv4Address, now: float) -> None:
        """Follows §5.1: a change is reported at once, and then repeated."""
        self._changes[group, source], self._change_due = self._robustness, now

    def _change_records(self) -> Iterator[Record]:
        listed = defaultdict(list)
        for group, source in sorted(self._changes):
            if source == _ANY_SOURCE:
                joined = group in self._groups
                yield Record(RecordType.TO_EXCLUDE if joined else RecordType.TO_INCLUDE, group)
            else:
                joined = source in self._sources.get(group, ())
                listed[RecordType.ALLOW if joined else RecordType.BLOCK, group].append(source)
        yield from (Record(*key, tuple(sources)) for key, sources in listed.items())

    def _current(self, group: IPv4Address, asked: set[IPv4Address]) -> Record | None:
        """Answers for one group. If no source is `asked` for, all are."""
        if group in self._groups and not asked:
            return Record(RecordType.IS_EXCLUDE, group)
        joined = asked if group in self._groups else self._sources.get(group, set())
        sources = joined & asked if asked else joined
        return Record(RecordType.IS_INCLUDE, group, tuple(sorted(sources))) if sources else None
