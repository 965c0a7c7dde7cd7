"""Tracks which neighbours can be reached, from carriers and from Hellos (RFC 3209 §5)."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from ipaddress import IPv4Address
from math import inf
from random import Random

from graftlab.router.protocols.node import LocalNode, Neighbour
from graftlab.router.protocols.rsvp import writing
from graftlab.router.protocols.rsvp.extensions import HelloAck, HelloRequest
from graftlab.router.protocols.rsvp.packet import RsvpPacket

ALL_NODES = IPv4Address("224.0.0.1")
DEAD_INTERVALS = 3.5  # §5.3
FIRST_ANSWER_S = 3.0  # until one comes, a dead link cannot be told from a long one
_ANNOUNCEMENTS_S = (0.0, 0.2, 0.6)  # repeated, as one may be lost
_STALL_S = 0.002
_LONGEST_ROUND_TRIP_S = 2.0


class NeighbourChange(Enum):
    DOWN = "neighbour-down"
    UP = "neighbour-up"
    RESET = "neighbour-reset"  # it is there, but has lost its state


@dataclass(eq=False)
class HelloPeer:
    neighbour: Neighbour
    ours: int  # our Src_Instance towards it
    heard: float
    theirs: int = 0
    announced: int = 0  # the instance of its last announcement
    watched: bool = False  # it has shared an LSP with us
    spoke: bool = False
    knows_hello: bool = False
    answering: bool = False  # it has answered our current run of requests
    lost: bool = False
    last_request: float = -inf
    unanswered: int = 0
    in_flight: int = 0  # `unanswered` at its last answer: the round trip, in intervals


class Neighbours:
    def __init__(
        self,
        node: LocalNode,
        rng: Random,
        send: Callable[[RsvpPacket], None],
        changed: Callable[[Neighbour, NeighbourChange, float], None],
    ) -> None:
        self.peers: dict[Neighbour, HelloPeer] = {}
        self.interval_s: float | None = None
        self._node = node
        self._rng = rng
        self._send = send
        self._changed = changed
        self._no_carrier: set[int] = set()  # the interfaces without a carrier
        self._dead: set[Neighbour] = set()
        self._instances: dict[int, int] = {}  # by interface: the one that a new peer is shown
        self._announcements: list[tuple[float, int]] = []
        self._next_hello = self._next_expiry = inf
        self._stalls: deque[tuple[float, float]] = deque(maxlen=256)  # our own: end and length

    def has_carrier(self, index: int) -> bool:
        return index not in self._no_carrier

    def reaches(self, neighbour: Neighbour) -> bool:
        dead = self._dead and neighbour in self._dead
        return neighbour.index not in self._no_carrier and not dead

    def set_interval(self, seconds: float | None, now: float) -> None:
        """Sets the Hello interval. With None we send no requests, but still answer them."""
        if seconds != self.interval_s:
            self.interval_s = seconds
            self._next_hello, self._next_expiry = now if seconds and self.peers else inf, inf
            for peer in list(self.peers.values()):
                peer.answering, peer.heard, peer.unanswered = False, now, 0
                if peer.lost and not seconds:
                    self._regain(peer, now)

    def watch(self, neighbour: Neighbour, now: float) -> HelloPeer:
        """Starts sending Hellos to a neighbour. They never stop, so that its return is noticed."""
        peer = self._peer(neighbour, now)
        if not peer.watched:
            peer.watched, peer.heard = True, now
            if self.interval_s:
                self._next_hello = min(self._next_hello, now + self.interval_s)
                self._send_request(peer)
        return peer

    def hear(self, neighbour: Neighbour, now: float) -> None:
        """Counts a Path or Resv as a sign of life, as a burst of them may be delaying Hellos.

        One from a lost neighbour shows that it does without Hellos, until it sends another (§5.5).
        """
        peer = self.watch(neighbour, now)
        peer.heard, peer.spoke = now, True
        if peer.lost:
            peer.knows_hello = False
            self._regain(peer, now)

    def link_changed(self, index: int, up: bool, now: float) -> None:
        (self._no_carrier.discard if up else self._no_carrier.add)(index)
        self._instances.pop(index, None)
        self._announcements = [each for each in self._announcements if each[1] != index]
        peers = [peer for peer in self.peers.values() if peer.neighbour.index == index]
        for peer in peers:
            peer.ours, peer.theirs = self._instance_on(index, now), 0
            peer.answering, peer.heard = False, now
        if up and peers:  # on a LAN, they have not seen our carrier go
            self.announce(index, now)

    def announce(self, index: int, now: float) -> None:
        """Tells every router on a link, known to us or not, that we have lost our state."""
        self._announcements += ((now + wait, index) for wait in _ANNOUNCEMENTS_S)
        self._announcements.sort()
        self._send_announcements(now)

    def receive(
        self, hello: HelloRequest | HelloAck, neighbour: Neighbour, to_all: bool, now: float
    ) -> None:
        """Handles a Hello request or acknowledgement (§5.3)."""
        peer, theirs = self._peer(neighbour, now), hello.src_instance
        if to_all and theirs == peer.announced:
            return
        # A Hello that shows an old instance of ours was sent before our new one arrived.
        current = theirs != 0 and hello.dst_instance in (0, peer.ours)
        reset = current and theirs != peer.theirs and (to_all or peer.theirs != 0)
        # §5 would have us change our instance too, by which two routers can reset each other for
        # ever. We keep the labels that we gave it, so it has nothing to learn.
        peer.answering &= not reset
        if current:
            peer.theirs, peer.heard, peer.spoke, peer.knows_hello = theirs, now, True, True
        if to_all:
            peer.announced, peer.watched = theirs, True
            self._next_hello = min(self._next_hello, now + (self.interval_s or inf))
            self._send_request(peer)
        elif isinstance(hello, HelloRequest):
            peer.last_request = now
            self._send(writing.hello(HelloAck(peer.ours, theirs), neighbour))
        else:
            peer.in_flight = peer.unanswered = max(0, peer.unanswered - 1)
            peer.answering |= current and not reset
        if current and peer.lost:
            self._regain(peer, now)
        elif reset:
            self._changed(neighbour, NeighbourChange.RESET, now)

    def advance(self, now: float) -> None:
        """Sends the Hellos that are due, and finds dead peers. Read waiting messages first."""
        self._send_announcements(now)
        due = min(self._next_hello, self._next_expiry)
        if now < due or self.interval_s is None:
            return
        if now - due > _STALL_S:
            self._stalls.append((now, now - due))
        ticked, self._next_expiry = now >= self._next_hello, inf
        if ticked:
            self._next_hello = now + self.interval_s
        for peer in list(self.peers.values()):
            if peer.watched and self.has_carrier(peer.neighbour.index):
                deadline = self._deadline(peer, self.interval_s)
                if deadline <= now:
                    self._lose(peer, now)
                else:
                    self._next_expiry = min(self._next_expiry, deadline)
                if ticked and not _peer_sends_requests(peer, now, self.interval_s):
                    self._send_request(peer)

    def next_deadline(self) -> float | None:
        announcement = self._announcements[0][0] if self._announcements else inf
        due = min(self._next_hello, self._next_expiry, announcement)
        return None if due == inf else due

    def _deadline(self, peer: HelloPeer, interval_s: float) -> float:
        if peer.lost or (peer.spoke and not peer.knows_hello):  # §5.5: Hello is optional
            return inf
        dead_s = DEAD_INTERVALS * interval_s
        deadline = peer.heard + (dead_s if peer.answering else max(dead_s, FIRST_ANSWER_S))
        if deadline > self._next_hello:
            return inf
        # What stalled us may have stalled it, and the gap takes up to a round trip to get here.
        since = peer.heard - min((peer.in_flight + 1) * interval_s, _LONGEST_ROUND_TRIP_S)
        return deadline + sum(length for ended, length in self._stalls if ended > since)

    def _lose(self, peer: HelloPeer, now: float) -> None:
        peer.lost, peer.answering = True, False
        peer.ours, peer.theirs = self._new_instance(now), 0
        if peer.knows_hello:  # otherwise only a Path can bring it to answer
            self._dead.add(peer.neighbour)
        self._changed(peer.neighbour, NeighbourChange.DOWN, now)

    def _regain(self, peer: HelloPeer, now: float) -> None:
        peer.lost, peer.unanswered = False, peer.in_flight
        self._dead.discard(peer.neighbour)
        self._changed(peer.neighbour, NeighbourChange.UP, now)

    def _send_request(self, peer: HelloPeer) -> None:
        if self.has_carrier(peer.neighbour.index):
            peer.unanswered += 1
            self._send(writing.hello(HelloRequest(peer.ours, peer.theirs), peer.neighbour))

    def _send_announcements(self, now: float) -> None:
        while self._announcements and self._announcements[0][0] <= now:
            index = self._announcements.pop(0)[1]
            if self.has_carrier(index) and (everyone := self._node.on_link(index, ALL_NODES)):
                self._send(writing.hello(HelloRequest(self._instance_on(index, now), 0), everyone))

    def _peer(self, neighbour: Neighbour, now: float) -> HelloPeer:
        if (peer := self.peers.get(neighbour)) is None:
            peer = HelloPeer(neighbour, self._instance_on(neighbour.index, now), now)
            self.peers[neighbour] = peer
        return peer

    def _instance_on(self, index: int, now: float) -> int:
        if index not in self._instances:
            self._instances[index] = self._new_instance(now)
        return self._instances[index]

    def _new_instance(self, now: float) -> int:
        """Returns a non-zero instance. It includes the time, as a restart may reuse the seed."""
        return (self._rng.getrandbits(32) + round(now * 1e6)) % 0xFFFFFFFF + 1


def _peer_sends_requests(peer: HelloPeer, now: float, interval_s: float) -> bool:
    """Whether the peer's requests serve both ends (§5.3). The lower address stops sending."""
    return (
        peer.answering
        and not peer.unanswered
        and now - peer.last_request < 1.5 * interval_s
        and peer.neighbour.local < peer.neighbour.address
    )
