"""Runs the state machines of tables.py for a channel, and carries out their actions."""

from collections.abc import Mapping
from math import inf
from random import Random

from graftlab.features.pim.protocol.interface import Interface
from graftlab.features.pim.protocol.messages import Assert, EncodedAddress
from graftlab.features.pim.protocol.outbox import Outbox
from graftlab.features.pim.protocol.settings import Settings
from graftlab.features.pim.protocol.state import INFINITE, Entry, Metric, RpfNeighbour, Timer
from graftlab.features.pim.protocol.tables import (
    ASSERT,
    DOWNSTREAM,
    UPSTREAM,
    Action,
    Downstream,
    Event,
    Role,
    Upstream,
)

ASSERT_S, ASSERT_OVERRIDE_S = 180, 3  # RFC 7761 §4.11
IGNORE_DATA_S = 1.0
REJOIN_S = 1.0  # how long a restarted neighbour's Joins stay in force


class Machines:
    def __init__(self, interfaces: Mapping[int, Interface], outbox: Outbox, rng: Random) -> None:
        self.join_s = Settings.join_s
        self._interfaces, self._outbox, self._rng = interfaces, outbox, rng
        self._drawn = -inf, 0.0

    def downstream(
        self, entry: Entry, index: int, event: Event, now: float, holdtime_s: float = 0
    ) -> None:
        state = entry.downstream.get(index, Downstream.NO_INFO)
        state, actions = DOWNSTREAM.get((state, event), (state, ()))
        interface, expiry = self._interfaces[index], entry.deadline(Timer.EXPIRY, index) or now
        for action in actions:
            match action:
                case Action.RAISE_EXPIRY:
                    entry.set_timer(Timer.EXPIRY, max(expiry, now + holdtime_s), index)
                case Action.LOWER_EXPIRY:
                    entry.set_timer(Timer.EXPIRY, min(expiry, now + REJOIN_S), index)
                case Action.START_PRUNE_PENDING:
                    delays = interface.delays()
                    wait_ms = (delays.propagation_ms + delays.override_ms) * interface.is_shared
                    entry.set_timer(Timer.PRUNE_PENDING, now + wait_ms / 1000, index)
                case Action.STOP_PRUNE_PENDING:
                    entry.set_timer(Timer.PRUNE_PENDING, None, index)
                case Action.SEND_PRUNE_ECHO if interface.is_shared:
                    self._outbox.join_prune((index, interface.address), entry.channel, join=False)
        if state is not Downstream.NO_INFO:
            entry.downstream[index] = state
        elif index in entry.downstream:
            del entry.downstream[index]
            entry.set_timer(Timer.EXPIRY, None, index)
            entry.set_timer(Timer.PRUNE_PENDING, None, index)

    def upstream(self, entry: Entry, event: Event, now: float, holdtime_s: float = 0) -> None:
        entry.upstream, actions = UPSTREAM.get((entry.upstream, event), (entry.upstream, ()))
        old, due = entry.joined_to, entry.deadline(Timer.JOIN) or now
        new = entry.joined_to = entry.rpf_neighbour() if entry.upstream is Upstream.JOINED else None
        for action in actions:
            match action:
                case Action.SEND_PRUNE:
                    entry.set_timer(Timer.JOIN, None)
                    if old and self._is_present(old):
                        self._outbox.join_prune(old[:2], entry.channel, join=False)
                case Action.SEND_JOIN if new:
                    triggered = event is not Event.JOIN_TIMER_EXPIRES
                    self._outbox.join_prune(new[:2], entry.channel, join=True, triggered=triggered)
                    entry.set_timer(Timer.JOIN, now + self.join_s)
                case Action.SUPPRESS:
                    suppressed_s = (1.1 + 0.3 * self._random(now)) * self.join_s
                    entry.set_timer(Timer.JOIN, max(due, now + min(suppressed_s, holdtime_s)))
                case Action.OVERRIDE if new:
                    entry.set_timer(Timer.JOIN, min(due, now + self._override_s(new.ifindex, now)))

    def asserts(
        self, entry: Entry, index: int, event: Event, now: float, theirs: Metric = INFINITE
    ) -> None:
        role = entry.role(index)
        role, actions = ASSERT.get((role, event), (role, ()))
        for action in actions:
            match action:
                case Action.SEND_ASSERT:
                    own = entry.winners[index] = entry.own_metric(index)
                    self._send_assert(entry, index, own, event)
                    entry.set_timer(Timer.ASSERT, now + ASSERT_S - ASSERT_OVERRIDE_S, index)
                    entry.set_timer(Timer.IGNORE_DATA, now + IGNORE_DATA_S, index)
                case Action.STORE_WINNER:
                    entry.winners[index] = theirs
                    entry.set_timer(Timer.ASSERT, now + ASSERT_S, index)
                case Action.SEND_CANCEL:
                    self._send_assert(entry, index, INFINITE, event)
        if role is Role.NO_INFO and index in entry.winners:
            del entry.winners[index]
            entry.set_timer(Timer.ASSERT, None, index)
            entry.set_timer(Timer.IGNORE_DATA, None, index)

    def receive_assert(self, entry: Entry, index: int, theirs: Metric, now: float) -> None:
        if event := _assert_event(entry, index, theirs):
            self.asserts(entry, index, event, now, theirs)

    def update(self, entry: Entry, now: float) -> None:
        """Raises the events that stand for a change in one of the RFC's macros."""
        for index, winner in list(entry.winners.items()):
            if entry.role(index) is Role.WINNER:
                if not entry.could_assert(index):
                    self.asserts(entry, index, Event.CANNOT_ASSERT, now)
            elif not entry.tracks_asserts(index):
                self.asserts(entry, index, Event.TRACKING_NOT_DESIRED, now)
            elif entry.own_metric(index).beats(winner):
                self.asserts(entry, index, Event.OWN_METRIC_BETTER, now)
        if event := _upstream_event(entry):
            self.upstream(entry, event, now)
        elif entry.joined_to:  # the same neighbour may since have won an Assert
            entry.joined_to = entry.rpf_neighbour()

    def _send_assert(self, entry: Entry, index: int, metric: Metric, event: Event) -> None:
        source, group = entry.channel
        message = Assert(EncodedAddress(group), source, *metric[:3])
        self._outbox.send(index, message, triggered=event is not Event.ASSERT_TIMER_EXPIRES)

    def _is_present(self, neighbour: RpfNeighbour) -> bool:
        interface = self._interfaces.get(neighbour.ifindex)
        return interface is not None and neighbour.address in interface.neighbours

    def _override_s(self, index: int, now: float) -> float:
        """t_override. It is 0 where no other router could send the same Join."""
        interface = self._interfaces[index]
        return self._random(now) * interface.delays().override_ms / 1000 * interface.is_shared

    def _random(self, now: float) -> float:
        """Gives all channels the same number at one time, so that their Joins share messages."""
        if self._drawn[0] != now:
            self._drawn = now, self._rng.random()
        return self._drawn[1]


def _assert_event(entry: Entry, index: int, theirs: Metric) -> Event | None:
    """Classifies a received Assert, in the terms of §4.6.1."""
    role, own = entry.role(index), entry.own_metric(index)
    acceptable = not theirs.rpt and theirs.beats(own)
    if role is Role.LOSER:
        if theirs.address == entry.winners[index].address:
            return Event.WINNER_ACCEPTABLE if acceptable else Event.WINNER_INFERIOR
        return Event.PREFERRED_ASSERT if theirs.beats(entry.winners[index]) else None
    if not acceptable:
        return Event.INFERIOR_ASSERT if entry.could_assert(index) else None
    if role is Role.WINNER:
        return Event.PREFERRED_ASSERT
    return Event.ACCEPTABLE_ASSERT if entry.tracks_asserts(index) else None


def _upstream_event(entry: Entry) -> Event | None:
    is_desired = bool(entry.olist())
    if entry.upstream is Upstream.NOT_JOINED:
        return Event.JOIN_DESIRED if is_desired else None
    if not is_desired:
        return Event.JOIN_NOT_DESIRED
    old, new = entry.joined_to, entry.rpf_neighbour()
    if not (old and new):
        return Event.RPF_CHANGES if old or new else None
    if old[:2] == new[:2]:
        return None
    by_assert = old.ifindex == new.ifindex and (old.by_assert or new.by_assert)
    return Event.RPF_CHANGES_BY_ASSERT if by_assert else Event.RPF_CHANGES
