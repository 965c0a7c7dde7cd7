"""The router's side of IGMPv3 on one link (RFC 3376 §6), for source-specific multicast (RFC 4604).

It tracks each host's memberships, so a channel ends with its last member's leave, and not only
after queries have gone unanswered.
"""

from collections.abc import Iterable, Mapping
from ipaddress import IPv4Address
from math import ceil

from graftlab.features.pim.protocol.interface import Interface
from graftlab.features.pim.protocol.messages import Channel
from graftlab.features.pim.protocol.outbox import Outbox
from graftlab.router.protocols.igmp.codec import ROBUSTNESS, Query, Record, RecordType, is_routed
from graftlab.runtime.timers import Timers, earliest

RESPONSE_S = 10  # §8.3
PROMPT_RESPONSE_S = 0.1  # for the queries at start-up and after a leave, when a host may be waiting
_PROMPT_INTERVAL_S = 0.5

SsmMap = Mapping[IPv4Address, tuple[IPv4Address, ...]]


class Members:
    def __init__(self, interface: Interface, outbox: Outbox, now: float) -> None:
        self.hosts: dict[Channel, set[IPv4Address]] = {}
        self.querier = interface.address
        self._interface, self._outbox = interface, outbox
        self._sources: dict[tuple[IPv4Address, IPv4Address], set[IPv4Address]] = {}  # host, group
        self._expiry: Timers[tuple[IPv4Address, Channel]] = Timers()
        self._checks: Timers[tuple[Channel, int]] = Timers()  # with how many queries are left
        self._touched: dict[Channel, None] = {}
        self._other: Query | None = None  # the last query of the querier, unless we are that
        self._query_due, self._startup_queries = now, ROBUSTNESS

    def ask_all(self, now: float) -> None:
        """Starts again as the querier, to hear of every membership soon."""
        self._query_due, self._startup_queries = now, ROBUSTNESS

    def hear_query(self, query: Query, sender: IPv4Address, now: float) -> None:
        """The router with the lowest address queries, and the others adopt its timers (§6.6.2)."""
        if sender <= self.querier and sender != self._interface.address and int(sender):
            self.querier, self._other, self._startup_queries = sender, query, 0
            self._query_due = now + self._silence_s() + RESPONSE_S / 2

    def hear_record(self, record: Record, host: IPv4Address, ssm_map: SsmMap, now: float) -> None:
        kind, group, listed, _ = record
        if not is_routed(group):
            return
        had = self._sources.get((host, group), set())
        joined, left = set(listed), set[IPv4Address]()
        if kind in (RecordType.IS_EXCLUDE, RecordType.TO_EXCLUDE):
            if group not in ssm_map:
                return  # RFC 4604 §3.1: such a record names no channel
            joined = set(ssm_map[group]) - joined
            left = had - joined
        elif kind == RecordType.TO_INCLUDE:
            left = had - joined
        elif kind == RecordType.BLOCK:
            joined, left = set(), had & joined
        for source in sorted(filter(is_source, joined)):
            self._add(host, Channel(source, group), now)
        for channel in (Channel(source, group) for source in sorted(left)):
            self._remove(host, channel)
            # On a LAN, a member's report may have been lost, or held back by IGMPv2.
            if channel not in self.hosts and not self._interface.settings.point_to_point:
                self._checks.set((channel, ROBUSTNESS), now)

    def advance(self, now: float) -> None:
        while expired := self._expiry.pop_due(now):
            self._remove(*expired)
        if self._query_due <= now:
            self._send_general_query(now)
        while check := self._checks.pop_due(now):
            channel, left = check
            if channel not in self.hosts and not self._other:
                self._send_query(channel.group, [channel.source], prompt=True)
                self._checks.set(
                    (channel, left - 1), now + _PROMPT_INTERVAL_S if left > 1 else None
                )

    def next_deadline(self) -> float | None:
        timers = self._expiry, self._checks
        return earliest((self._query_due, *(each.next_deadline() for each in timers)))

    def take_touched(self) -> Iterable[Channel]:
        """Gives the channels that were reported, or lost a member, since the last call."""
        touched, self._touched = self._touched, {}
        return touched

    def _add(self, host: IPv4Address, channel: Channel, now: float) -> None:
        self._sources.setdefault((host, channel.group), set()).add(channel.source)
        self.hosts.setdefault(channel, set()).add(host)
        self._expiry.set((host, channel), now + self._silence_s() + RESPONSE_S)  # §8.4
        self._touched[channel] = None

    def _remove(self, host: IPv4Address, channel: Channel) -> None:
        self._sources[host, channel.group].remove(channel.source)
        if not self._sources[host, channel.group]:
            del self._sources[host, channel.group]
        self.hosts[channel].remove(host)
        if not self.hosts[channel]:
            del self.hosts[channel]
        self._expiry.cancel((host, channel))
        self._touched[channel] = None

    def _silence_s(self) -> float:
        """The time that the querier takes to send as many queries as may be lost, and one more."""
        robustness, interval_s = self._other[2:4] if self._other else (0, 0)
        return (robustness or ROBUSTNESS) * (interval_s or self._interface.settings.query_s)

    def _send_general_query(self, now: float) -> None:
        self.querier, self._other = self._interface.address, None
        self._send_query(None, (), prompt=self._startup_queries > 0)
        self._startup_queries = max(0, self._startup_queries - 1)
        interval_s = self._interface.settings.query_s
        self._query_due = now + (_PROMPT_INTERVAL_S if self._startup_queries else interval_s)

    def _send_query(
        self, group: IPv4Address | None, sources: Iterable[IPv4Address], *, prompt: bool
    ) -> None:
        interval_s = self._interface.settings.query_s
        response_s = max(PROMPT_RESPONSE_S, 0 if prompt else min(RESPONSE_S, interval_s / 2))
        query = Query(group, response_s, ROBUSTNESS, ceil(interval_s), tuple(sources))
        self._outbox.query(self._interface.index, query, triggered=prompt)


def is_source(address: IPv4Address) -> bool:
    return not (address.is_multicast or address.is_unspecified or address.is_reserved)
