"""One router's RSVP-TE: bytes and the time go in, and packets and bindings come out."""

from collections import Counter
from contextlib import suppress
from ipaddress import IPv4Address
from random import Random

from graftlab.router.protocols.labels import LabelSpace
from graftlab.router.protocols.node import LocalNode, Neighbour
from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.rsvp import reading, writing
from graftlab.router.protocols.rsvp.codec import Message, MessageType, decode, type_name
from graftlab.router.protocols.rsvp.extensions import HelloAck, HelloRequest
from graftlab.router.protocols.rsvp.failures import Failures
from graftlab.router.protocols.rsvp.handlers import Handlers
from graftlab.router.protocols.rsvp.lsps import Lsps
from graftlab.router.protocols.rsvp.neighbours import ALL_NODES, NeighbourChange, Neighbours
from graftlab.router.protocols.rsvp.objects import ClassNum
from graftlab.router.protocols.rsvp.outbox import Outbox
from graftlab.router.protocols.rsvp.refusals import Refusal
from graftlab.router.protocols.rsvp.store import LspStore
from graftlab.runtime.timers import earliest

# A message that we send may join objects from two that we received, and must fit an IP packet.
MAX_RECEIVED = 32_000
# These are for each router on their way. Any other is only for its IP destination (RFC 2209 §2).
_FOR_EACH_HOP = (MessageType.Path, MessageType.PathTear, MessageType.ResvConf)


class Speaker:
    def __init__(self, node: LocalNode, labels: LabelSpace, rng: Random) -> None:
        self.received: Counter[str] = Counter()
        self.malformed = 0
        self.changes: list[tuple[Neighbour, NeighbourChange]] = []  # the agent reads and clears it
        self.store = LspStore(labels)
        self.neighbours: Neighbours = Neighbours(
            node, rng, lambda packet: self.outbox.send(packet), self._neighbour_changed
        )
        self.outbox: Outbox = Outbox(self.store, node.addresses[0], rng, self.neighbours)
        self.lsps = Lsps(node, self.store, self.outbox, self.neighbours)
        shared = (node, self.store, self.outbox, self.neighbours, self.lsps)
        self.failures = Failures(*shared)
        self._handlers = Handlers(*shared, self.failures).by_type
        self._node = node

    def receive(
        self,
        data: bytes,
        index: int,
        now: float,
        source: IPv4Address | None = None,
        destination: IPv4Address | None = None,
    ) -> None:
        """Handles a message from the interface with this index, given its IP header's addresses."""
        try:
            if len(data) > MAX_RECEIVED:
                raise PeerError("the message is too long to pass on")
            message = decode(data)
            # Until we know that a carrier is back, we have not told the link what we have lost.
            if self.neighbours.has_carrier(index):
                # Path and Resv answer their own refusals. RSVP has no error for other messages.
                with suppress(Refusal):
                    self._handle(message, index, now, source, destination)
        except PeerError:
            self.malformed += 1  # RFC 2205 appendix B: noted locally, not reported
        else:
            self.received[type_name(message.type)] += 1

    def link_changed(self, index: int, up: bool, now: float) -> None:
        if up != self.neighbours.has_carrier(index):
            self.neighbours.link_changed(index, up, now)
            act = self.failures.regain if up else self.failures.lose
            act(lambda neighbour: neighbour.index == index, now)

    def advance(self, now: float) -> None:
        self.neighbours.advance(now)
        self.lsps.advance(now)

    def next_deadline(self) -> float | None:
        """Leaves out Path retries, which have a deadline of their own: see `Lsps.retry`."""
        return earliest((self.neighbours.next_deadline(), self.lsps.next_deadline()))

    def _handle(
        self,
        message: Message,
        index: int,
        now: float,
        source: IPv4Address | None,
        destination: IPv4Address | None,
    ) -> None:
        """A message of a type that is not named here is counted and ignored."""
        passing = destination and not (self._node.owns(destination) or destination.is_multicast)
        if source and destination and passing and message.type not in _FOR_EACH_HOP:
            self._relay(message, index, source, destination)
        elif message.type == MessageType.Hello:
            reading.check_classes(message)
            hello = reading.find(message, HelloRequest) or reading.find(message, HelloAck)
            if hello and source and (neighbour := self._node.neighbour(source, index)):
                self.neighbours.receive(hello, neighbour, destination == ALL_NODES, now)
        elif handler := self._handlers.get(message.type):
            if not reading.of_class(message, ClassNum.SESSION):
                raise PeerError("the message names no session")
            handler(message, index, now)

    def _relay(
        self, message: Message, index: int, source: IPv4Address, destination: IPv4Address
    ) -> None:
        """Forwards a message. A merge point's answer goes back along the bypass, if we are on it.

        IP routing may have no route for that answer, or one that leads into the failure.
        """
        upstreams = (
            lsp.upstream
            for lsp in self.store.states.values()
            if lsp.downstream
            and lsp.downstream.index == index
            and (lsp.key.sender.address, lsp.key.destination) == (destination, source)
            and not lsp.path.protected
        )
        via = next(upstreams, None) or self._node.towards(destination)
        if via and message.send_ttl > 1:
            self.outbox.send(writing.relayed(message, source, destination, via))

    def _neighbour_changed(self, neighbour: Neighbour, change: NeighbourChange, now: float) -> None:
        self.changes.append((neighbour, change))
        if change is NeighbourChange.RESET:
            self.failures.reset(neighbour, now)
        elif change is NeighbourChange.UP:
            self.failures.regain(lambda each: each == neighbour, now)
        elif not self.neighbours.reaches(neighbour):
            self.failures.lose(lambda each: each == neighbour, now)
