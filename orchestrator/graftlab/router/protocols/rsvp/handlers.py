"""Decides what each received message does to a router's LSPs."""

from collections.abc import Callable

from graftlab.router.protocols import labels
from graftlab.router.protocols.node import LocalNode, Neighbour
from graftlab.router.protocols.rsvp import reading, refusals, writing
from graftlab.router.protocols.rsvp.codec import Message, MessageType
from graftlab.router.protocols.rsvp.failures import Failures
from graftlab.router.protocols.rsvp.lsps import Lsps
from graftlab.router.protocols.rsvp.neighbours import Neighbours
from graftlab.router.protocols.rsvp.objects import ErrorSpec, LabelRequest, RecordRoute, RsvpHop
from graftlab.router.protocols.rsvp.outbox import Outbox
from graftlab.router.protocols.rsvp.reading import need
from graftlab.router.protocols.rsvp.refusals import ErrorCode, Refusal, RoutingProblem
from graftlab.router.protocols.rsvp.state import (
    DownReason,
    LspKey,
    LspState,
    PathState,
    PreviousHop,
    ResvState,
    recorded_addresses,
)
from graftlab.router.protocols.rsvp.store import LspStore


class Handlers:
    def __init__(
        self,
        node: LocalNode,
        store: LspStore,
        outbox: Outbox,
        neighbours: Neighbours,
        lsps: Lsps,
        failures: Failures,
    ) -> None:
        self._node, self._store, self._outbox = node, store, outbox
        self._neighbours, self._lsps, self._failures = neighbours, lsps, failures
        self.by_type: dict[int, Callable[[Message, int, float], None]] = {
            MessageType.Path: self._on_path,
            MessageType.Resv: self._on_resv,
            MessageType.PathErr: self._on_path_err,
            MessageType.ResvErr: self._on_resv_err,
            MessageType.PathTear: self._on_path_tear,
            MessageType.ResvTear: self._on_resv_tear,
        }

    def _on_path(self, message: Message, index: int, now: float) -> None:
        hop = need(message, RsvpHop)
        upstream = self._node.neighbour(hop.address, index)
        try:
            reading.check_classes(message)
            paths, refresh_s = reading.path_states(message), reading.refresh_period(message)
            first = paths[0]
            if protected := self._backed_up(first.key, upstream):
                self._merge(protected, first, hop, index, refresh_s, now)
                return
            if upstream is None:  # RFC 3209 §4.2.5: labels cannot cross such a node
                raise Refusal.routing(RoutingProblem.NON_RSVP_ROUTER)
            if self._loops(first.record_route) or self._node.owns(first.key.sender.address):
                raise Refusal.routing(RoutingProblem.LOOP)  # RFC 3209 §4.4.4
        except Refusal as refusal:
            self._refuse_path(message, index, refusal)
            return
        self._neighbours.hear(upstream, now)
        looped = {path.key for path in paths if self._has_come_round(path, upstream)}
        self._prune(paths, looped, upstream, now)
        previous = PreviousHop(upstream, hop.handle, first.key.sender, hop.address, upstream.local)
        for path in paths:  # RFC 4875 §5.2.2: a leaf that is refused does not stop the others
            try:
                if path.key in looped:
                    raise Refusal.routing(RoutingProblem.LOOP)
                self._lsps.accept_path(path, previous, refresh_s, now)
            except Refusal as refusal:
                self._refuse_path(message, index, refusal, path.key)

    def _has_come_round(self, path: PathState, upstream: Neighbour) -> bool:
        """Whether a Path that records no route is one that we sent on ourselves.

        It comes from a new previous hop, as a rerouted one does. But a loop gives no Resv. Were
        it taken, the routers of the loop would refresh each other's state for ever.
        """
        lsp = None if path.record_route else self._store.states.get(path.key)
        if lsp is None or lsp.upstream == upstream:
            return False
        return lsp.resv is None or lsp.downstream == upstream

    def _prune(
        self, paths: list[PathState], looped: set[LspKey], upstream: Neighbour, now: float
    ) -> None:
        """Removes leaves that the Path omits or brings by another link (RFC 4875 §7.2.1, §18.1)."""
        session, sender, leaf = paths[0].key
        leaves = {path.key.leaf for path in paths}
        for lsp in list(self._store.group(session, sender)) if leaf else ():
            if (lsp.key.leaf in leaves) != (lsp.upstream == upstream) and lsp.key not in looped:
                self._lsps.remove(lsp, now)

    def _merge(
        self, lsp: LspState, path: PathState, hop: RsvpHop, index: int, refresh_s: float, now: float
    ) -> None:
        back = self._return_path(hop, index)
        if back is None or lsp.resv is None:
            raise Refusal.routing(RoutingProblem.NO_ROUTE)
        backup = PreviousHop(back.via, hop.handle, path.key.sender, hop.address, back.local)
        self._lsps.accept_backup(lsp, backup, refresh_s, now)

    def _refuse_path(
        self, message: Message, index: int, refusal: Refusal, key: LspKey | None = None
    ) -> None:
        if back := self._return_path(need(message, RsvpHop), index):
            error = self._lsps.error_spec(refusal)
            leaf = key.leaf if key else None
            self._outbox.report(writing.path_refused(message, back, error, leaf is None), leaf)

    def _return_path(self, hop: RsvpHop, index: int) -> writing.ReturnPath | None:
        if via := self._node.neighbour(hop.address, index):
            return writing.ReturnPath(via, hop.address, via.local)
        if (bypass := self._failures.bypass_from(hop.address, index)) and bypass.upstream:
            return writing.ReturnPath(bypass.upstream, hop.address, bypass.key.destination)
        via = self._node.towards(hop.address)
        return writing.ReturnPath(via, hop.address, via.local) if via else None

    def _on_resv(self, message: Message, index: int, now: float) -> None:
        sender = self._node.neighbour(need(message, RsvpHop).address, index)  # even a lost one
        try:
            reading.check_classes(message)
            refresh_s, states = reading.refresh_period(message), reading.resv_states(message)
        except Refusal as refusal:
            if sender:
                self._outbox.send(writing.resv_err(message, sender, self._lsps.error_spec(refusal)))
            return
        for key, resv in states:  # RFC 2205 §3.1.8: each flow descriptor stands alone
            try:
                if repaired := self._repaired(key):
                    if resv.label is not None and _acceptable(resv.label, repaired):
                        self._failures.confirm_repair(repaired, resv.label, refresh_s, now)
                elif sender:
                    self._reserve(key, resv, sender, refresh_s, now)
            except Refusal as refusal:
                assert sender
                error = self._lsps.error_spec(refusal)
                self._outbox.report(writing.resv_err(message, sender, error, (key, resv)), key.leaf)

    def _reserve(
        self, key: LspKey, resv: ResvState, sender: Neighbour, refresh_s: float, now: float
    ) -> None:
        lsp = self._store.states.get(key)
        if lsp is None or lsp.downstream != sender:
            known = self._store.session(key.session)
            raise Refusal(ErrorCode.NO_SENDER if known else ErrorCode.NO_PATH)
        self._neighbours.hear(sender, now)
        if not _acceptable(resv.label, lsp):  # RFC 3209 §4.1.1.2
            refusal = Refusal.routing(RoutingProblem.UNACCEPTABLE_LABEL)
            self._lsps.lose_resv(lsp, DownReason(str(refusal), self._node.addresses[0]), now)
            raise refusal
        if not self._loops(resv.record_route):  # RFC 3209 §4.4.4: dropped without an error
            self._lsps.accept_resv(lsp, resv, refresh_s, now)

    def _on_path_err(self, message: Message, index: int, now: float) -> None:
        """Passes a PathErr towards the ingress, changing no path state (RFC 2205 §3.1.7)."""
        reading.check_classes(message)
        error = need(message, ErrorSpec)
        down_reason = DownReason(refusals.describe(error.code, error.value), error.node)
        for key in self._named(reading.sender_keys(message)):
            repaired = self._repaired(key)
            lsp = repaired or self._store.states.get(key)
            if lsp is None or not (repaired or _from_next_hop(lsp, index)):
                continue
            self._outbox.path_err(lsp, error, reading.passed_on(message))
            if error.code == ErrorCode.NOTIFY:
                lsp.notified |= error.value == refusals.LOCALLY_REPAIRED and lsp.resv is not None
                self._store.rebind(lsp)
            elif repaired:  # the merge point cannot take it
                self._lsps.lose_resv(lsp, down_reason, now)
            else:
                self._lsps.set_down_reason(lsp, down_reason)

    def _on_resv_err(self, message: Message, index: int, now: float) -> None:
        """Passes a ResvErr towards the egress, along reservation state (RFC 2205 §3.1.8)."""
        reading.check_classes(message)
        sender, error = self._sender(message, index), need(message, ErrorSpec)
        for key in self._named(reading.filter_keys(message)):
            lsp = self._store.states.get(key)
            if lsp is None or sender is None or lsp.upstream != sender:
                continue
            if lsp.unconfirmed and error.code in (ErrorCode.NO_PATH, ErrorCode.NO_SENDER):
                self._failures.tear_down(lsp, now)
            elif lsp.downstream and lsp.resv:
                packet = writing.resv_err(message, lsp.downstream, error, (key, lsp.resv))
                self._outbox.report(packet, key.leaf)

    def _on_path_tear(self, message: Message, index: int, now: float) -> None:
        """RFC 2205 §3.1.5: only the previous hop may delete path state.

        RFC 4875 §7.2.2: it deletes a whole sub-group.
        """
        reading.check_classes(message)
        sender, key = self._sender(message, index), reading.sender_keys(message)[0]
        for lsp in list(self._store.group(key.session, key.sender)):
            if sender and lsp.upstream == sender:
                self._lsps.lose_path(lsp, now, reading.passed_on(message))
                self._failures.check_backups(lsp, now)
        for lsp in list(self._store.session(key.session)) if key.leaf is None else ():
            if lsp.backup and lsp.backup.sender == key.sender:
                self._lsps.lose_backup(lsp, now)

    def _on_resv_tear(self, message: Message, index: int, now: float) -> None:
        """RFC 2205 §3.1.6: only the next hop, or the merge point, may delete reservation state."""
        reading.check_classes(message)
        sender = self._sender(message, index)
        torn = DownReason("it was torn down from downstream", need(message, RsvpHop).address)
        for key in self._named(reading.filter_keys(message)):
            repaired = self._repaired(key)
            lsp = repaired or self._store.states.get(key)
            if lsp and (repaired or (sender and lsp.downstream == sender and not lsp.repaired_as)):
                # A PathErr says more.
                down_reason = lsp.down_reason if lsp.down_reason.reporter else torn
                self._lsps.lose_resv(lsp, down_reason, now, reading.passed_on(message))

    def _sender(self, message: Message, index: int) -> Neighbour | None:
        """Returns the neighbour that sent a message, or None if it is not adjacent or is lost."""
        neighbour = self._node.neighbour(need(message, RsvpHop).address, index)
        return neighbour if neighbour and self._neighbours.reaches(neighbour) else None

    def _named(self, keys: list[LspKey]) -> list[LspKey]:
        """Expands each sub-group that lists no leaves into all of its leaves."""
        named = []
        for key in keys:
            whole = key.leaf is None and reading.is_p2mp(key.session)
            named += [each.key for each in self._store.group(*key[:2])] if whole else [key]
        return named

    def _backed_up(self, key: LspKey, upstream: Neighbour | None) -> LspState | None:
        """At a merge point, finds the LSP whose backup has this key (RFC 4090 §6.1.1)."""
        # Without an extended tunnel ID, a neighbour's Path may be another sender's of the session.
        if key.leaf or (upstream and not int(key.session.extended_tunnel_id)):
            return None
        for lsp in self._store.session(key.session):
            sender = lsp.key.sender
            sibling = sender.lsp_id == key.sender.lsp_id and sender.address != key.sender.address
            if sibling and lsp.previous and lsp.path.protected:
                return lsp
        return None

    def _repaired(self, key: LspKey) -> LspState | None:
        """At a point of local repair, finds the LSP whose backup has this key."""
        others = () if key.leaf else self._store.session(key.session)
        return next((lsp for lsp in others if lsp.repaired_as == key.sender), None)

    def _loops(self, route: RecordRoute | None) -> bool:
        return any(map(self._node.owns, recorded_addresses(route)))


def _from_next_hop(lsp: LspState, index: int) -> bool:
    return lsp.downstream is not None and lsp.downstream.index == index and not lsp.repaired_as


def _acceptable(label: int | None, lsp: LspState) -> bool:
    payload = lsp.path.label_request.l3pid
    if label == labels.IMPLICIT_NULL:
        return payload in (LabelRequest.IPV4, LabelRequest.IPV6)
    nulls = {LabelRequest.IPV4: labels.EXPLICIT_NULL, LabelRequest.IPV6: labels.IPV6_EXPLICIT_NULL}
    return label in labels.UNRESERVED or label == nulls.get(payload)
