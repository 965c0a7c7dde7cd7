"""One router's RSVP-TE: decides what each received message does to its LSPs."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from random import Random

from graftlab.router.protocols.labels import EXPLICIT_NULL, IMPLICIT_NULL, UNRESERVED, LabelSpace
from graftlab.router.protocols.node import Neighbour, Node
from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.rsvp import reading, writing
from graftlab.router.protocols.rsvp.codec import Message, MessageType, decode, type_name
from graftlab.router.protocols.rsvp.lsps import Lsps
from graftlab.router.protocols.rsvp.objects import (
    ClassNum,
    ErrorSpec,
    LabelRequest,
    RecordRoute,
    RsvpHop,
)
from graftlab.router.protocols.rsvp.reading import need
from graftlab.router.protocols.rsvp.refusals import Code, Refusal, Routing, describe
from graftlab.router.protocols.rsvp.state import (
    Lsp,
    LspKey,
    ResvState,
    Trouble,
    recorded_addresses,
)

# A message that we send may join objects from two that we received, and must fit an IP packet.
MAX_RECEIVED = 32_000


class Speaker:
    """Bytes and the time go in here. Packets, bindings and deadlines come out of `lsps`."""

    def __init__(self, node: Node, labels: LabelSpace, rng: Random) -> None:
        self.lsps = Lsps(node, labels, rng)
        self.received: Counter[str] = Counter()
        self.malformed = 0
        self._node = node
        # A message of any other type is counted and ignored.
        self._handlers: dict[int, Callable[[Message, int, float], None]] = {
            MessageType.Path: self._on_path,
            MessageType.Resv: self._on_resv,
            MessageType.PathErr: self._on_path_err,
            MessageType.ResvErr: self._on_resv_err,
            MessageType.PathTear: self._on_path_tear,
            MessageType.ResvTear: self._on_resv_tear,
        }

    def receive(self, data: bytes, index: int, now: float) -> None:
        """Handles a message that arrived on the interface with this index."""
        try:
            if len(data) > MAX_RECEIVED:
                raise PeerError("the message is too long to pass on")
            message = decode(data)
            if handler := self._handlers.get(message.type):
                if not reading.of_class(message, ClassNum.SESSION):
                    raise PeerError("the message names no session")
                # Path and Resv answer their own refusals. RSVP has no error for other messages.
                with suppress(Refusal):
                    handler(message, index, now)
        except PeerError:
            self.malformed += 1  # RFC 2205 appendix B: noted locally, not reported
        else:
            self.received[type_name(message.type)] += 1

    def _on_path(self, message: Message, index: int, now: float) -> None:
        hop = need(message, RsvpHop)
        upstream = self._node.neighbour(hop.address, index)
        try:
            reading.check_classes(message)
            path, refresh_s = reading.path_state(message), reading.refresh_period(message)
            if upstream is None:  # RFC 3209 §4.2.5: labels cannot cross such a node
                raise Refusal.routing(Routing.NON_RSVP_ROUTER)
            if self._loops(path.record_route) or self._node.owns(path.key.sender.address):
                raise Refusal.routing(Routing.LOOP)  # RFC 3209 §4.4.4
            self.lsps.accept_path(path, upstream, hop.handle, refresh_s, now)
        except Refusal as refusal:
            if via := upstream or self._node.towards(hop.address):
                error = self.lsps.error_spec(refusal)
                self.lsps.send(writing.path_refused(message, hop.address, via, error))

    def _on_resv(self, message: Message, index: int, now: float) -> None:
        sender = self._sender(message, index)
        try:
            reading.check_classes(message)
            refresh_s, states = reading.refresh_period(message), reading.resv_states(message)
        except Refusal as refusal:
            self.lsps.send(writing.resv_err(message, sender, self.lsps.error_spec(refusal)))
            return
        for key, resv in states:  # RFC 2205 §3.1.8: each flow descriptor stands alone
            try:
                self._reserve(key, resv, sender, refresh_s, now)
            except Refusal as refusal:
                error = self.lsps.error_spec(refusal)
                self.lsps.send(writing.resv_err(message, sender, error, (key, resv)))

    def _reserve(
        self, key: LspKey, resv: ResvState, sender: Neighbour, refresh_s: float, now: float
    ) -> None:
        lsp = self.lsps.states.get(key)
        if lsp is None or lsp.downstream != sender:
            raise Refusal(Code.NO_SENDER if key.session in self.lsps.sessions else Code.NO_PATH)
        if not _acceptable(resv.label, lsp):  # RFC 3209 §4.1.1.2
            refusal = Refusal.routing(Routing.UNACCEPTABLE_LABEL)
            self.lsps.lose_resv(lsp, Trouble(str(refusal), self._node.addresses[0]), now)
            raise refusal
        if not self._loops(resv.record_route):  # RFC 3209 §4.4.4: dropped without an error
            self.lsps.accept_resv(lsp, resv, refresh_s, now)

    def _on_path_err(self, message: Message, index: int, now: float) -> None:
        """RFC 2205 §3.1.7: travels to the ingress, and changes no state on the way."""
        reading.check_classes(message)
        error = need(message, ErrorSpec)
        lsp = self.lsps.states.get(reading.sender_key(message))
        if lsp is None or lsp.downstream is None or lsp.downstream.index != index:
            return
        if lsp.upstream:
            self.lsps.send(writing.path_err(lsp, lsp.upstream, error, reading.passed_on(message)))
        else:
            lsp.trouble = Trouble(describe(error.code, error.value), error.node)

    def _on_resv_err(self, message: Message, index: int, now: float) -> None:
        """RFC 2205 §3.1.8: travels to the egress, through routers with reservation state."""
        reading.check_classes(message)
        sender, error = self._sender(message, index), need(message, ErrorSpec)
        for key in reading.filter_keys(message):
            lsp = self.lsps.states.get(key)
            if lsp and lsp.upstream == sender and lsp.downstream and lsp.resv:
                self.lsps.send(writing.resv_err(message, lsp.downstream, error, (key, lsp.resv)))

    def _on_path_tear(self, message: Message, index: int, now: float) -> None:
        """RFC 2205 §3.1.5: only the previous hop may delete path state."""
        reading.check_classes(message)
        sender = self._sender(message, index)
        lsp = self.lsps.states.get(reading.sender_key(message))
        if lsp and lsp.upstream == sender:
            self.lsps.remove(lsp, reading.passed_on(message))

    def _on_resv_tear(self, message: Message, index: int, now: float) -> None:
        """RFC 2205 §3.1.6: only the next hop may delete reservation state."""
        reading.check_classes(message)
        sender = self._sender(message, index)
        for key in reading.filter_keys(message):
            lsp = self.lsps.states.get(key)
            if lsp and lsp.resv and lsp.downstream == sender:
                trouble = Trouble("it was torn down from downstream", sender.address)
                self.lsps.lose_resv(lsp, trouble, now, reading.passed_on(message))

    def _sender(self, message: Message, index: int) -> Neighbour:
        address = need(message, RsvpHop).address
        if neighbour := self._node.neighbour(address, index):
            return neighbour
        raise PeerError(f"{address} is not on the link that its message came from")

    def _loops(self, route: RecordRoute | None) -> bool:
        return any(map(self._node.owns, recorded_addresses(route)))


def _acceptable(label: int | None, lsp: Lsp) -> bool:
    if label in (EXPLICIT_NULL, IMPLICIT_NULL):
        return lsp.path.label_request.l3pid == LabelRequest.IPV4
    return label in UNRESERVED
