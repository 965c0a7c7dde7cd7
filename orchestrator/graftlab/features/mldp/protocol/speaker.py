"""Builds P2MP LSPs over LDP's sessions (RFC 6388 §2.4), and moves them without a break (§8.4).

As in LDP itself, an event only changes what is known of an LSP. `_settle` then sends whatever that
state calls for. Only the LSPs that an event concerns are settled.
"""

from collections.abc import Callable, Iterable
from ipaddress import IPv4Address

from graftlab.features.mldp.protocol import codec
from graftlab.features.mldp.protocol.codec import MBB_CAPABILITY, P2MP_CAPABILITY, Mbb, P2mpFec
from graftlab.features.mldp.protocol.state import Downstream, Lsp, MldpSettings, Upstream
from graftlab.router.protocols.labels import IMPLICIT_NULL, UNRESERVED, LabelSpace
from graftlab.router.protocols.ldp import reading, tlvs, writing
from graftlab.router.protocols.ldp.codec import Message, MessageType
from graftlab.router.protocols.ldp.elements import WILDCARD
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode
from graftlab.router.protocols.ldp.speaker import Extension, Speaker
from graftlab.router.protocols.ldp.state import LsrId
from graftlab.router.protocols.prefixes import PrefixRoute
from graftlab.runtime.timers import Timers, earliest

RETRY_S = 1.0  # after a shortage of labels, or a Release that we did not ask for
_NULL_LABELS = (IMPLICIT_NULL, *reading.EXPLICIT_NULLS.values())


class MldpSpeaker(Extension):
    """Messages, routes and the time go in. `advance` tells which of `lsps` may have changed."""

    def __init__(
        self,
        ldp: Speaker,
        labels: LabelSpace,
        route_to: Callable[[IPv4Address], PrefixRoute | None],
        now: float,
    ) -> None:
        self.settings = MldpSettings()
        self.lsps: dict[P2mpFec, Lsp] = {}
        self.peer_generation = 0  # it changes whenever a session or a peer's addresses have
        self.last_unacknowledged: float | None = None  # when a mapping last asked for no ack
        self._ldp, self._labels, self._route_to = ldp, labels, route_to
        self._by_root: dict[IPv4Address, dict[P2mpFec, None]] = {}
        self._next_hops: dict[IPv4Address, LsrId | None] = {}  # by root
        self._routes_are_stale = False
        self._withdrawn: dict[LsrId, dict[int, P2mpFec]] = {}  # labels that are not yet released
        self._dirty: dict[P2mpFec, None] = {}
        self._ack_timers: Timers[P2mpFec] = Timers()
        self._retries: Timers[P2mpFec] = Timers()
        ldp.extend(self, now)

    def configure(self, settings: MldpSettings, now: float) -> None:
        before, self.settings = self.settings.local, settings
        mbb = (MBB_CAPABILITY,) if settings.make_before_break else ()
        self.capabilities = (P2MP_CAPABILITY, *mbb) if settings.enabled else ()
        self.fec_types = (codec.P2MP_ELEMENT, WILDCARD) if settings.enabled else ()
        self._ldp.announce(now)
        for fec in {**before, **settings.local}:
            if before.get(fec) != settings.local.get(fec):
                self._touch(fec).receivers = settings.local.get(fec, ())

    def routes_changed(self) -> None:
        self._routes_are_stale = True

    def advance(self, now: float) -> Iterable[P2mpFec]:
        while fec := self._ack_timers.pop_due(now):  # §8.4.3: as if the ack had come
            if late := self._touch(fec).inactive:
                late.awaits_ack = False
        while fec := self._retries.pop_due(now):
            self._touch(fec)
        if self._routes_are_stale:
            self._follow_routes()
        dirty, self._dirty = self._dirty, {}
        for fec in dirty:
            self._settle(fec, self.lsps[fec], now)
        return dirty

    def next_deadline(self) -> float | None:
        return earliest((self._ack_timers.next_deadline(), self._retries.next_deadline()))

    def next_hop(self, root: IPv4Address) -> LsrId | None:
        """Returns the peer that the route to a root leads to, if it speaks mLDP (§2.4.1.1)."""
        if root not in self._next_hops:
            route = self._route_to(root)
            peer = self._ldp.peer_at(route) if route else None
            speaks = peer and self._ldp.has_capability(peer, P2MP_CAPABILITY)
            self._next_hops[root] = peer if speaks else None
        return self._next_hops[root]

    def session_up(self, peer: LsrId, now: float) -> None:
        self._withdrawn[peer] = {}

    def session_down(self, peer: LsrId, reason: str, now: float) -> None:
        for label in self._withdrawn.pop(peer):
            self._labels.release(label)
        for fec, lsp in self.lsps.items():
            if lsp.downstream.pop(peer, None):
                self._touch(fec)
            self._take_back(fec, peer, None)
        self.addresses_changed(peer, now)

    def addresses_changed(self, peer: LsrId, now: float) -> None:
        self.peer_generation += 1
        self.routes_changed()

    def receive(self, peer: LsrId, message: Message, now: float) -> None:
        fec, label = codec.fec_of(message), reading.optional_label(message)
        is_ours = reading.fec_type(message) != WILDCARD  # LDP itself answers a plain wildcard
        if is_ours and not self._ldp.has_capability(peer, P2MP_CAPABILITY):
            raise Refusal(StatusCode.UNKNOWN_FEC, "the peer has not announced the P2MP capability")
        if message.type == MessageType.LabelWithdraw:
            self._on_withdraw(peer, fec, label)
            if is_ours:
                self._ldp.send(peer, writing.release_withdrawn(message))
        elif message.type == MessageType.LabelRelease:
            self._on_release(peer, fec, label, now)
        elif message.type == MessageType.LabelMapping and fec:
            self._on_mapping(peer, fec, message)
        elif message.type == MessageType.Notification:
            if fec in self.lsps and codec.mbb_of(message) is Mbb.ACK:
                self._on_ack(peer, self._touch(fec), label)
        elif is_ours:  # P2MP labels are never requested
            raise Refusal(StatusCode.UNKNOWN_FEC)

    def _on_mapping(self, peer: LsrId, fec: P2mpFec, message: Message) -> None:
        label = reading.need(message, tlvs.GenericLabel).label
        if label not in UNRESERVED and label not in _NULL_LABELS:
            raise Refusal(StatusCode.MALFORMED_TLV_VALUE, f"label {label} cannot stand for an LSP")
        wants_ack = codec.mbb_of(message) is Mbb.REQUEST and self._uses_mbb(peer)
        downstream = self._touch(fec).downstream
        if peer in downstream and downstream[peer].label != label:
            self._ldp.send(peer, codec.release(fec, downstream[peer].label))
        downstream[peer] = Downstream(label, wants_ack)

    def _on_withdraw(self, peer: LsrId, named: P2mpFec | None, label: int | None) -> None:
        for fec in self._known(named):
            given = self.lsps[fec].downstream.get(peer)
            if given and label in (None, given.label):
                del self._touch(fec).downstream[peer]

    def _on_release(
        self, peer: LsrId, named: P2mpFec | None, label: int | None, now: float
    ) -> None:
        """Frees the labels that we have withdrawn. If it names none, the peer has refused ours."""
        withdrawn = self._withdrawn[peer]
        labels = list(withdrawn) if label is None else [label] * (label in withdrawn)
        answered = [each for each in labels if named in (None, withdrawn[each])]
        for each in answered:
            del withdrawn[each]
            self._labels.release(each)
        for fec in () if answered and named else self._known(named):
            if self._take_back(fec, peer, label):
                self.lsps[fec].held_until = now + RETRY_S

    @staticmethod
    def _on_ack(peer: LsrId, lsp: Lsp, label: int | None) -> None:
        """An ack for any other label is ignored (§8.4.5)."""
        for upstream in filter(None, (lsp.active, lsp.inactive)):
            if (upstream.peer, upstream.label) == (peer, label):
                upstream.awaits_ack = False

    def _known(self, named: P2mpFec | None) -> Iterable[P2mpFec]:
        return self.lsps if named is None else [named] * (named in self.lsps)

    def _touch(self, fec: P2mpFec) -> Lsp:
        """Returns the LSP's state for the caller to change, and marks it for `advance`."""
        self._dirty[fec] = None
        if fec not in self.lsps:
            self.lsps[fec] = Lsp(is_root=fec.root in self._ldp.lsr.addresses)
            self._by_root.setdefault(fec.root, {})[fec] = None
        return self.lsps[fec]

    def _follow_routes(self) -> None:
        before, self._next_hops, self._routes_are_stale = self._next_hops, {}, False
        for root, peer in before.items():
            if self.next_hop(root) != peer:
                self._dirty |= self._by_root[root]

    def _settle(self, fec: P2mpFec, lsp: Lsp, now: float) -> None:
        next_hop = None if lsp.is_root else self.next_hop(fec.root)
        self._choose_upstream(fec, lsp, next_hop, now)
        # An LSP that is about to move may still be fed through the LSR that asks (§8.4.4).
        if lsp.is_root or (lsp.active and lsp.is_up and lsp.active.peer == next_hop):
            for peer, given in lsp.downstream.items():
                if given.awaits_ack and peer != next_hop:
                    given.awaits_ack = False
                    self._ldp.send(peer, codec.ack(fec, given.label))
        if not lsp.inactive:
            self._ack_timers.cancel(fec)
        if not (lsp.downstream or fec in self.settings.local):
            self._forget(fec)

    def _choose_upstream(self, fec: P2mpFec, lsp: Lsp, next_hop: LsrId | None, now: float) -> None:
        """Without a next hop that speaks mLDP, the LSP stays with the upstream LSR that it has."""
        wanted = next_hop if next_hop and lsp.has_use_for(next_hop) else None
        if lsp.inactive and lsp.inactive.peer != wanted:
            self._withdraw(fec, lsp.inactive)
            lsp.inactive = None
        if wanted and not lsp.inactive and not (lsp.active and lsp.active.peer == wanted):
            lsp.inactive = self._advertise(fec, lsp, wanted, now)
        is_replaced = lsp.inactive and not lsp.inactive.awaits_ack
        if lsp.active and (is_replaced or not lsp.has_use_for(lsp.active.peer)):
            self._withdraw(fec, lsp.active)
            lsp.active = None
        if not lsp.active:  # there is nothing to break, so the new label need not wait (§8.4.3)
            lsp.active, lsp.inactive = lsp.inactive, None

    def _advertise(self, fec: P2mpFec, lsp: Lsp, peer: LsrId, now: float) -> Upstream | None:
        if now < lsp.held_until:
            self._retries.set(fec, lsp.held_until)
            return None
        if (label := self._labels.allocate()) is None:
            self._retries.set(fec, now + RETRY_S)
            return None
        if wants_ack := self._uses_mbb(peer):
            self._ack_timers.set(fec, now + self.settings.ack_timeout_s)
        else:
            self.last_unacknowledged = now
        self._ldp.send(peer, codec.mapping(fec, label, wants_ack=wants_ack))
        return Upstream(peer, label, wants_ack)

    def _withdraw(self, fec: P2mpFec, upstream: Upstream) -> None:
        self._withdrawn[upstream.peer][upstream.label] = fec
        self._ldp.send(upstream.peer, codec.withdraw(fec, upstream.label))

    def _take_back(self, fec: P2mpFec, peer: LsrId, label: int | None) -> bool:
        """Frees a label that the peer no longer holds, if we had given it one."""
        lsp = self.lsps[fec]
        for upstream in filter(None, (lsp.active, lsp.inactive)):
            if upstream.peer == peer and label in (None, upstream.label):
                self._labels.release(upstream.label)
                if upstream is lsp.active:
                    lsp.active = None
                else:
                    lsp.inactive = None
                self._touch(fec)
                return True
        return False

    def _uses_mbb(self, peer: LsrId) -> bool:
        return self.settings.make_before_break and self._ldp.has_capability(peer, MBB_CAPABILITY)

    def _forget(self, fec: P2mpFec) -> None:
        del self.lsps[fec], self._by_root[fec.root][fec]
        self._retries.cancel(fec)
        if not self._by_root[fec.root]:
            del self._by_root[fec.root]
            self._next_hops.pop(fec.root, None)
