"""Delivers signals to neighbours, once each and in order, or reports that a neighbour is lost.

It stands in for SSCOP (Q.2110), which carries ATM's signalling. The paper leaves the discovery of
failures to that network, and so do we: no Join is ever refreshed, and no group queried.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from random import Random

from graftlab.features.mrt.protocol.messages import AnySignal, ChannelFrame, FrameType, MrtPacket
from graftlab.router.protocols.node import Neighbour
from graftlab.runtime.timers import Timers

RETRY_S = 0.1
TRIES = 10  # unanswered transmissions, after which the peer counts as dead
POLL_AFTER = 2.5  # retry intervals without a frame, after which a neighbour is polled
_DEFERENCE = 0.5  # the end with the lower address waits this much longer, so only the other polls
_WINDOW = 64  # the most signals that are retransmitted at once
_TRIES_PER_DOUBLING, _MOST_DOUBLINGS = 50, 3


def backed_off(retry_s: float, tries: int) -> float:
    """Gives the wait after that many vain tries to join, or to reach the root.

    It grows slowly, so that a short failure is mended as fast as ever. It stays under TRIES
    intervals, for which a parent holds a Join.
    """
    return retry_s * 2.0 ** min(tries // _TRIES_PER_DOUBLING, _MOST_DOUBLINGS)


@dataclass
class _Channel:
    neighbour: Neighbour
    session: int
    peer_session: int = 0
    sent: int = 0
    expected: int = 0
    unacknowledged: deque[tuple[int, AnySignal]] = field(default_factory=deque)
    unanswered: int = 0


class Channels:
    """A channel opens with its first signal, and closes once no circuit uses it."""

    def __init__(
        self,
        rng: Random,
        outbox: list[MrtPacket],
        *,
        on_signal: Callable[[Neighbour, AnySignal, float], None],
        on_failure: Callable[[Neighbour, float], None],
        in_use: Callable[[Neighbour], bool],
    ) -> None:
        self.retry_s = RETRY_S
        self.timers: Timers[IPv4Address] = Timers()
        self._rng = rng
        self._outbox = outbox
        self._on_signal = on_signal
        self._on_failure = on_failure
        self._in_use = in_use
        self._open: dict[IPv4Address, _Channel] = {}

    def __len__(self) -> int:
        return len(self._open)

    def send(self, neighbour: Neighbour, signal: AnySignal, now: float) -> None:
        channel = self._open.get(neighbour.address) or self._begin(neighbour)
        if not channel.unacknowledged:
            self.timers.set(neighbour.address, now + self.retry_s)
        channel.unacknowledged.append((channel.sent, signal))
        self._transmit(channel, FrameType.DATA, channel.sent, signal)
        channel.sent += 1

    def receive(self, neighbour: Neighbour, frame: ChannelFrame, now: float) -> None:
        if (channel := self._channel_of(neighbour, frame, now)) is None:
            return
        channel.peer_session, channel.unanswered = frame.session, 0
        waiting = channel.unacknowledged
        while waiting and waiting[0][0] < frame.expected:
            waiting.popleft()
            self.timers.set(neighbour.address, now + self.retry_s)  # the rest were sent later
        if not waiting:
            patience = POLL_AFTER + _DEFERENCE * (neighbour.local < neighbour.address)
            self.timers.set(neighbour.address, now + patience * self.retry_s)
        signal = frame.signal if frame.number == channel.expected else None
        channel.expected += signal is not None
        if frame.kind is not FrameType.STAT:
            self._transmit(channel, FrameType.STAT)
        if signal:
            self._on_signal(channel.neighbour, signal, now)

    def lose_interface(self, index: int, now: float) -> None:
        for channel in [each for each in self._open.values() if each.neighbour.index == index]:
            self._end(channel, now)

    def advance(self, now: float) -> None:
        """Retransmits and polls. Tries are counted, not timed, so a stall blames no neighbour."""
        while (address := self.timers.pop_due(now)) is not None:
            channel = self._open[address]
            is_idle = not channel.unacknowledged and not self._in_use(channel.neighbour)
            if is_idle or channel.unanswered >= TRIES:
                self._transmit(channel, FrameType.END)
                self._end(channel, now)
                continue
            channel.unanswered += 1
            self.timers.set(address, now + self.retry_s)
            for _, (number, signal) in zip(range(_WINDOW), channel.unacknowledged, strict=False):
                self._transmit(channel, FrameType.DATA, number, signal)
            if not channel.unacknowledged:
                self._transmit(channel, FrameType.POLL)

    def _channel_of(self, neighbour: Neighbour, frame: ChannelFrame, now: float) -> _Channel | None:
        """Finds or opens a frame's channel. Session numbers tell it from earlier channels."""
        channel = self._open.get(neighbour.address)
        if frame.kind is FrameType.END:
            if channel and frame.peer_session == channel.session:
                self._end(channel, now)
            return None
        same_peer = channel is not None and channel.peer_session in (0, frame.session)
        if channel and same_peer and frame.peer_session in (0, channel.session):
            return channel
        if frame.peer_session:  # it is for a channel that we closed, or lost in a restart
            refusal = ChannelFrame(FrameType.END, frame.peer_session, frame.session)
            self._outbox.append(MrtPacket(neighbour.local, neighbour.address, refusal))
            return None
        if channel:  # the neighbour has opened a new channel
            self._end(channel, now)
        return self._open.get(neighbour.address) or self._begin(neighbour)

    def _begin(self, neighbour: Neighbour) -> _Channel:
        channel = _Channel(neighbour, self._rng.randrange(1, 1 << 32))
        self._open[neighbour.address] = channel
        return channel

    def _end(self, channel: _Channel, now: float) -> None:
        del self._open[channel.neighbour.address]
        self.timers.cancel(channel.neighbour.address)
        self._on_failure(channel.neighbour, now)

    def _transmit(
        self, channel: _Channel, kind: FrameType, number: int = 0, signal: AnySignal | None = None
    ) -> None:
        frame = ChannelFrame(
            kind, channel.session, channel.peer_session, number, channel.expected, signal
        )
        self._outbox.append(MrtPacket(channel.neighbour.local, channel.neighbour.address, frame))
