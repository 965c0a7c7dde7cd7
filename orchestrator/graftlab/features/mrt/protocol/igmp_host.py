"""The host's side of IGMPv3 (RFC 3376 §5), for memberships of any source.

It stands in for the kernel's on the virtual clock. Its querier is our gateway, so it does without
the older versions (§7) and without queries for particular sources.
"""

from collections.abc import Set
from ipaddress import IPv4Address
from random import Random

from graftlab.features.mrt.protocol import igmp
from graftlab.features.mrt.protocol.igmp import ALL_SYSTEMS, RecordType
from graftlab.router.protocols.peer import PeerError
from graftlab.runtime.timers import earliest

_ROBUSTNESS = 2  # §8.1, until a query gives another
_UNSOLICITED_REPORT_S = 1.0  # §8.11


class Reporter:
    """Reports the memberships of one interface."""

    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self._robustness = _ROBUSTNESS
        self._groups: Set[IPv4Address] = frozenset()
        self._changes: dict[IPv4Address, int] = {}  # how many more times each is to be reported
        self._change_due: float | None = None
        self._answers: dict[IPv4Address, float] = {}  # when; ALL_SYSTEMS is for a general query

    def set_groups(self, groups: Set[IPv4Address], now: float) -> None:
        """Follows §5.1: a change is reported at once, and then repeated."""
        for group in groups ^ self._groups:
            self._changes[group], self._change_due = self._robustness, now
        self._groups = groups

    def receive(self, data: bytes, now: float) -> None:
        """Follows §5.2: a query is answered after a random delay."""
        try:
            query = igmp.read_query(data)
        except PeerError:
            return
        if query is None:
            return
        self._robustness = query.robustness or _ROBUSTNESS
        due, asked = now + self._rng.uniform(0, query.response_s), query.group or ALL_SYSTEMS
        if due < self._answers.get(ALL_SYSTEMS, float("inf")):
            self._answers[asked] = min(due, self._answers.get(asked, due))

    def advance(self, now: float) -> list[bytes]:
        """Returns the reports that are due."""
        records = []
        if self._change_due is not None and self._change_due <= now:
            records += [
                (RecordType.TO_EXCLUDE if each in self._groups else RecordType.TO_INCLUDE, each)
                for each in sorted(self._changes)
            ]
            self._changes = {each: left - 1 for each, left in self._changes.items() if left > 1}
            again = now + self._rng.uniform(0, _UNSOLICITED_REPORT_S)
            self._change_due = again if self._changes else None
        asked = {each for each, due in self._answers.items() if due <= now}
        self._answers = {each: due for each, due in self._answers.items() if due > now}
        current = self._groups if ALL_SYSTEMS in asked else self._groups & asked
        records += [(RecordType.IS_EXCLUDE, each) for each in sorted(current)]
        return igmp.reports(records)

    def next_deadline(self) -> float | None:
        return earliest((self._change_due, *self._answers.values()))
