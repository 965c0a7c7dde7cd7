"""All of a router's channels: it hands each message, timer and change to those that it concerns."""

from collections.abc import Callable, Iterator, Mapping
from ipaddress import IPv4Address

from graftlab.features.pim.protocol.interface import Interface
from graftlab.features.pim.protocol.machines import Machines
from graftlab.features.pim.protocol.members import is_source
from graftlab.features.pim.protocol.messages import (
    FOREVER,
    Assert,
    Channel,
    EncodedAddress,
    JoinPrune,
    SourceFlag,
)
from graftlab.features.pim.protocol.settings import Settings
from graftlab.features.pim.protocol.state import (
    ChannelTimers,
    Entry,
    Forwarding,
    Metric,
    Route,
    Timer,
)
from graftlab.features.pim.protocol.tables import Event
from graftlab.router.protocols.igmp.codec import is_routed
from graftlab.runtime.timers import Timers

_SHARED_TREE = SourceFlag.WILDCARD | SourceFlag.RPT
_LONGEST_S = 1e9  # stands for a holdtime that never ends


class Channels:
    def __init__(
        self,
        interfaces: Mapping[int, Interface],
        machines: Machines,
        find_route: Callable[[IPv4Address], Route | None],
    ) -> None:
        self.entries: dict[Channel, Entry] = {}
        self.most = Settings.most_channels
        self.refused = 0  # Joins and reports, as there were `most` channels already
        self._interfaces, self._machines, self._find_route = interfaces, machines, find_route
        self._by_source: dict[IPv4Address, dict[Channel, Entry]] = {}
        self._timers: ChannelTimers = Timers()
        self._touched: dict[Channel, None] = {}

    def set_member(self, channel: Channel, index: int, is_member: bool, now: float) -> None:
        entry = self._open(channel) if is_member else self.entries.get(channel)
        if entry and is_member != (index in entry.members):
            entry.members ^= {index}
            self._update(entry, now)

    def receive_join_prune(self, message: JoinPrune, interface: Interface, now: float) -> None:
        holdtime_s = _LONGEST_S if message.holdtime_s == FOREVER else message.holdtime_s
        index, is_ours = interface.index, message.upstream == interface.address
        for group, joined, pruned in message.groups:
            if is_ours:
                for channel in _channels(group, joined):
                    self._receive_join(channel, index, holdtime_s, now)
                for entry in filter(None, map(self.entries.get, _channels(group, pruned))):
                    self._machines.downstream(entry, index, Event.RECEIVE_PRUNE, now)
                continue
            joins = filter(None, map(self.entries.get, _channels(group, joined)))
            prunes = self._cut_by(group.address, pruned)
            for event, entries in ((Event.SEE_JOIN, joins), (Event.SEE_PRUNE, prunes)):
                for entry in entries:
                    if entry.joined_to and entry.joined_to[:2] == (index, message.upstream):
                        self._machines.upstream(entry, event, now, holdtime_s)

    def receive_assert(self, message: Assert, sender: IPv4Address, index: int, now: float) -> None:
        if entry := self.entries.get(Channel(message.source, message.group.address)):
            theirs = Metric(message.rpt, message.preference, message.metric, sender)
            self._machines.receive_assert(entry, index, theirs, now)
            self._update(entry, now)

    def data_arrived(self, channel: Channel, index: int, now: float) -> None:
        if entry := self.entries.get(channel):
            if index in entry.forwarding().watched:
                self._machines.asserts(entry, index, Event.DATA_ARRIVES, now)
            self._update(entry, now)

    def neighbour_lost(self, interface: Interface, address: IPv4Address, now: float) -> None:
        """Handles one that has gone or is cut off, or that is still listed and has restarted."""
        index, machines = interface.index, self._machines
        restarted = address in interface.neighbours and address not in interface.cut_off
        for entry in list(self.entries.values()):
            if index in entry.winners and entry.winners[index].address == address:
                machines.asserts(entry, index, Event.WINNER_LOST, now)
            if not interface.neighbours:
                machines.downstream(entry, index, Event.NO_NEIGHBOUR_LEFT, now)
            elif restarted and not interface.is_shared:
                machines.downstream(entry, index, Event.ONLY_NEIGHBOUR_RESTARTS, now)
            self._update(entry, now)
            if restarted and entry.joined_to and entry.joined_to[:2] == (index, address):
                machines.upstream(entry, Event.RPF_RESTARTS, now)

    def interface_lost(self, index: int, now: float) -> None:
        for entry in self.entries.values():
            entry.drop_interface(index)
        self.update_all(now)

    def update_all(self, now: float) -> None:
        for entry in list(self.entries.values()):
            self._update(entry, now)

    def reroute(self, now: float) -> None:
        """Looks up each source again. Only the channels of one whose route has changed are seen."""
        for source, entries in list(self._by_source.items()):
            old, new = next(iter(entries.values())).route, self._find_route(source)
            for entry in list(entries.values()) if old != new else ():
                entry.route = new
                if old and old.ifindex != entry.incoming:
                    self._machines.asserts(entry, old.ifindex, Event.STOPS_BEING_RPF_INTERFACE, now)
                self._update(entry, now)

    def routes(self) -> Iterator[Route]:
        """Yields the route to each source that has one."""
        return filter(None, (next(iter(each.values())).route for each in self._by_source.values()))

    def advance(self, now: float) -> None:
        machines = self._machines
        while due := self._timers.pop_due(now):
            channel, timer, index = due
            entry = self.entries[channel]
            entry.set_timer(timer, None, index)
            match timer:
                case Timer.JOIN:
                    machines.upstream(entry, Event.JOIN_TIMER_EXPIRES, now)
                    continue  # nothing else has changed
                case Timer.EXPIRY:
                    machines.downstream(entry, index, Event.EXPIRY_EXPIRES, now)
                case Timer.PRUNE_PENDING:
                    machines.downstream(entry, index, Event.PRUNE_PENDING_EXPIRES, now)
                case Timer.ASSERT:
                    machines.asserts(entry, index, Event.ASSERT_TIMER_EXPIRES, now)
            self._update(entry, now)

    def next_deadline(self) -> float | None:
        return self._timers.next_deadline()

    def take_changes(self) -> dict[Channel, Forwarding | None]:
        """Gives each channel whose forwarding may have changed, with None if it has gone."""
        touched, self._touched = self._touched, {}
        entries = ((each, self.entries.get(each)) for each in touched)
        return {channel: entry.forwarding() if entry else None for channel, entry in entries}

    def _receive_join(self, channel: Channel, index: int, holdtime_s: float, now: float) -> None:
        if entry := self._open(channel):
            is_refresh = index in entry.downstream and index not in entry.winners
            self._machines.downstream(entry, index, Event.RECEIVE_JOIN, now, holdtime_s)
            if not is_refresh:
                self._machines.asserts(entry, index, Event.RECEIVE_JOIN, now)
                self._update(entry, now)

    def _cut_by(self, group: IPv4Address, pruned: tuple[EncodedAddress, ...]) -> list[Entry]:
        """Gives the entries that must override a Prune(S,G), Prune(S,G,rpt) or Prune(*,G)."""
        if any(each.flags & SourceFlag.WILDCARD for each in pruned):
            return [entry for channel, entry in self.entries.items() if channel.group == group]
        return list(filter(None, (self.entries.get(Channel(p.address, group)) for p in pruned)))

    def _open(self, channel: Channel) -> Entry | None:
        if entry := self.entries.get(channel):
            return entry
        if len(self.entries) >= self.most:
            self.refused += 1
            return None
        alike = self._by_source.setdefault(channel.source, {})
        route = next(iter(alike.values())).route if alike else self._find_route(channel.source)
        entry = Entry(channel, route, self._interfaces, self._timers)
        self.entries[channel] = alike[channel] = entry
        return entry

    def _update(self, entry: Entry, now: float) -> None:
        channel = entry.channel
        self._machines.update(entry, now)
        self._touched[channel] = None
        if not (entry.members or entry.downstream or entry.winners):
            del self.entries[channel], self._by_source[channel.source][channel]
            if not self._by_source[channel.source]:
                del self._by_source[channel.source]


def _channels(group: EncodedAddress, sources: tuple[EncodedAddress, ...]) -> Iterator[Channel]:
    """Yields the (S,G) entries of a list. Those for a shared tree are ignored (RFC 7761 §4.8.1)."""
    if group.mask_length == 32 and is_routed(group.address):
        for address, flags, mask_length in sources:
            if mask_length == 32 and not flags & _SHARED_TREE and is_source(address):
                yield Channel(address, group.address)
