"""Distributes labels as an LSR that can merge them (RFC 5036 appendix A).

The appendix gives a procedure for each event. Here an event only changes what is known of a FEC,
and `_settle` then sends whatever that state calls for, which comes to the same messages.
"""

from collections.abc import Iterator, Mapping

from graftlab.router.protocols.bindings import Binding, LocalLabels
from graftlab.router.protocols.labels import IMPLICIT_NULL, LabelSpace
from graftlab.router.protocols.ldp import reading, state, writing
from graftlab.router.protocols.ldp.codec import Message, MessageType
from graftlab.router.protocols.ldp.refusals import StatusCode
from graftlab.router.protocols.ldp.session import LdpSession
from graftlab.router.protocols.ldp.state import EgressLabel, FecAttributes, FecState, LsrId
from graftlab.router.protocols.prefixes import Prefix, PrefixRoute
from graftlab.runtime.timers import Timers

FIRST_RETRY_S, LONGEST_RETRY_S = 0.1, 5.0


class FecTable:
    def __init__(self, lsr_id: LsrId, labels: LabelSpace) -> None:
        self.settings = state.SpeakerSettings()
        self.states: dict[Prefix, FecState] = {}
        self.peers: dict[LsrId, LdpSession] = {}  # those that are operational
        self.exhausted: set[LsrId] = set()  # peers that have no labels left
        self.generation = 0  # it changes whenever `bindings` may have
        self._id = lsr_id
        self._labels: LocalLabels[Prefix] = LocalLabels(labels)
        self._starved: set[LsrId] = set()  # peers that we have sent No Label Resources
        self._dirty: dict[Prefix, None] = {}
        self._retries: Timers[Prefix] = Timers()

    def touch(self, prefix: Prefix) -> FecState:
        """Returns the FEC's state for the caller to change, and marks it for `advance`."""
        self._dirty[prefix] = None
        if prefix not in self.states:
            self.states[prefix] = FecState()
        return self.states[prefix]

    def touch_all(self) -> None:
        self._dirty = dict.fromkeys(self.states)

    def set_routes(self, routes: Mapping[Prefix, PrefixRoute | None]) -> None:
        """Replaces all the FECs. Each has its next hop, or None if this LSR is its egress."""
        for prefix in [*routes, *(each for each in self.states if each not in routes)]:
            known, wanted = self.states.get(prefix), (prefix in routes, routes.get(prefix))
            if known is None or (known.routed, known.route) != wanted:
                fec = self.touch(prefix)
                fec.routed, fec.route = wanted

    def add_peer(self, session: LdpSession) -> None:
        self.peers[session.peer] = session
        self.touch_all()

    def remove_peer(self, peer: LsrId) -> None:
        del self.peers[peer]
        self.exhausted.discard(peer)
        self._starved.discard(peer)
        for fec in self.states.values():
            for by_peer in (fec.received, fec.pending, fec.advertised, fec.withdrawn):
                by_peer.pop(peer, None)
            fec.released.discard(peer)
            fec.declined.discard(peer)
            if fec.request and fec.request.peer == peer:
                fec.request = None
        self.touch_all()

    def peer_at(self, route: PrefixRoute) -> LsrId | None:
        """Finds a next hop's peer (§2.7). A link-local address needs its link too (RFC 7552 §8)."""
        found = [each for each in self.peers.values() if route.address in each.addresses]
        if route.address.is_link_local:
            found = [each for each in found if route.index in each.indexes]
        return found[0].peer if found else None

    def loops(self, attributes: FecAttributes) -> bool:
        """Whether received attributes show a loop (A.2.6)."""
        vector, hops = attributes.path_vector, attributes.hop_count or 0
        too_long = max(len(vector), hops) >= state.MAX_HOPS
        return self.settings.loop_detection and (self._id in vector or too_long)

    def defer(self, prefix: Prefix, now: float) -> None:
        """Asks the next hop again later, as it gave no label that we can use (A.1.10)."""
        fec = self.touch(prefix)
        self._retries.set(prefix, now + min(FIRST_RETRY_S * 2**fec.refusals, LONGEST_RETRY_S))
        fec.request, fec.deferred, fec.refusals = None, True, min(fec.refusals + 1, 16)

    def advance(self, now: float) -> None:
        while due := self._retries.pop_due(now):
            self.touch(due).deferred = False
        dirty, self._dirty = self._dirty, {}
        for prefix in dirty:
            self._settle(prefix, self.states[prefix], now)
        self.generation += bool(dirty)

    def next_deadline(self) -> float | None:
        return self._retries.next_deadline()

    def bindings(self) -> Iterator[Binding[Prefix]]:
        """Yields each routed FEC's binding. Without a label from the next hop, it ends here."""
        for prefix, fec in self.states.items():
            if fec.routed:
                given, own = fec.downstream, self._labels.get(prefix)
                label = given.label if given and given.label != IMPLICIT_NULL else None
                yield Binding(prefix, own, fec.route if given else None, label)

    def _settle(self, prefix: Prefix, fec: FecState, now: float) -> None:
        next_hop = self.peer_at(fec.route) if fec.route else None
        if next_hop != fec.next_hop:
            fec.next_hop, fec.deferred, fec.refusals = next_hop, False, 0
        self._release_unused(prefix, fec)
        self._choose_label(prefix, fec, now)
        self._refuse_requests(fec)
        self._offer(prefix, fec)
        self._request(prefix, fec)
        own = self._labels.get(prefix)
        if own != fec.label and own not in fec.withdrawn.values():  # A.1.14, note 1
            self._labels.unbind(prefix)
        if not (fec.routed or fec.received or fec.withdrawn or fec.released):
            del self.states[prefix]
            self._retries.cancel(prefix)

    def _release_unused(self, prefix: Prefix, fec: FecState) -> None:
        """Releases labels and aborts requests that are not the next hop's (LMp.13, NH.3-9)."""
        if self.settings.conservative:
            for peer in [each for each in fec.received if each != fec.next_hop]:
                self.peers[peer].send(writing.release(prefix, fec.received.pop(peer).label))
                if not self.peers[peer].on_demand:
                    fec.released.add(peer)
        if fec.request and fec.request.peer != fec.next_hop:
            if self.settings.conservative:
                self.peers[fec.request.peer].send(writing.abort(prefix, fec.request.message_id))
            fec.request = None

    def _choose_label(self, prefix: Prefix, fec: FecState, now: float) -> None:
        choice = self.settings.egress_label if fec.egress else EgressLabel.OWN
        if not fec.routed:
            fec.label = None
        elif choice is EgressLabel.IMPLICIT_NULL:
            fec.label = IMPLICIT_NULL
        elif choice is EgressLabel.EXPLICIT_NULL:
            fec.label = reading.EXPLICIT_NULLS[prefix.version]
        else:
            is_new, fec.label = self._labels.get(prefix) is None, self._labels.bind(prefix)
            if fec.label is None:  # any of the router's protocols may be the one to free a label
                self._retries.set(prefix, now + LONGEST_RETRY_S)
            while is_new and fec.label is not None and self._starved:  # A.1.13
                notification = writing.notification(StatusCode.LABEL_RESOURCES_AVAILABLE)
                self._starved.remove(peer := min(self._starved))
                self.peers[peer].send(notification)

    def _refuse_requests(self, fec: FecState) -> None:
        """Refuses the pending requests that cannot be met (LRq.2 to LRq.5, and SL.10)."""
        for peer, request in list(fec.pending.items()):
            if not fec.routed:
                code = StatusCode.NO_ROUTE
            elif peer == fec.next_hop:
                code = StatusCode.LOOP_DETECTED
            elif fec.label is None:
                code = StatusCode.NO_LABEL_RESOURCES
                self._starved.add(peer)
            else:
                continue
            about = Message(MessageType.LabelRequest, id=request.message_id)
            self.peers[peer].send(writing.notification(code, about))
            del fec.pending[peer]

    def _offer(self, prefix: Prefix, fec: FecState) -> None:
        """Advertises or withdraws our label (FEC.1, LRq.9, LMp.17-29, LWd.8-12, NH.16-19)."""
        offer = None
        ready = fec.egress or fec.downstream or not self.settings.ordered
        if fec.label is not None and ready:
            offer = state.LabelMapping(fec.label, self._mapping_attributes(fec))
        else:
            fec.declined.clear()
        for peer, session in self.peers.items():
            held = fec.advertised.get(peer)
            if held and (offer is None or offer.label != held.label):
                session.send(writing.withdraw(prefix, held.label))
                fec.withdrawn[peer] = fec.advertised.pop(peer).label
            if offer is None or peer in fec.withdrawn or prefix.version not in session.versions:
                continue
            request = fec.pending.pop(peer, None)
            unasked = held or not (session.on_demand or peer in fec.declined)
            if request or (unasked and held != offer):
                answers = request.message_id if request else None
                session.send(writing.mapping(prefix, offer, answers))
                fec.advertised[peer] = offer
                fec.declined.discard(peer)

    def _request(self, prefix: Prefix, fec: FecState) -> None:
        """Asks the next hop for a label, by Request When Needed (FEC.4, LRq.10, NH.13-15)."""
        peer = fec.next_hop
        if peer is None or fec.request or fec.deferred:
            return
        session = self.peers[peer]
        must_ask = (session.on_demand and not fec.downstream) or peer in fec.released
        if must_ask and peer not in self.exhausted and prefix.version in session.versions:
            cause = next((each.attributes for each in fec.pending.values()), None)
            attributes = self._extended(cause)
            message_id = session.send(writing.request(prefix, attributes))
            fec.request = state.PendingRequest(peer, message_id, attributes)

    def _mapping_attributes(self, fec: FecState) -> FecAttributes:
        if fec.egress:
            return self._extended(None)
        return self._extended(fec.downstream.attributes if fec.downstream else FecAttributes())

    def _extended(self, received: FecAttributes | None) -> FecAttributes:
        """Adds this LSR (A.2.7, A.2.8). We always send the path vector, even where optional."""
        detecting = self.settings.loop_detection
        if received is None:
            return FecAttributes(1, (self._id,)) if detecting else FecAttributes()
        hops = received.hop_count
        if hops is None:
            hops = 0 if detecting else None
        elif hops:  # unknown + 1 = unknown
            hops = min(hops + 1, state.MAX_HOPS)
        vector = (self._id, *received.path_vector) if detecting else ()
        return FecAttributes(hops, vector, received.passed_on)
