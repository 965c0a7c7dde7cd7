"""Creates, changes and deletes the soft state of one router's LSPs."""

from collections.abc import Iterator, Mapping, Sequence
from ipaddress import IPv4Address

from graftlab.router.protocols.node import LocalNode, Neighbour
from graftlab.router.protocols.rsvp import intserv, next_hop, protection, state, writing
from graftlab.router.protocols.rsvp.admission import Admission
from graftlab.router.protocols.rsvp.lifetimes import SOONEST, Lifetime, is_refresh, lifetime
from graftlab.router.protocols.rsvp.neighbours import Neighbours
from graftlab.router.protocols.rsvp.objects import (
    ErrorSpec,
    ExplicitRoute,
    LabelRequest,
    RsvpObject,
)
from graftlab.router.protocols.rsvp.outbox import Outbox
from graftlab.router.protocols.rsvp.refusals import Refusal, RoutingProblem
from graftlab.router.protocols.rsvp.state import DownReason, LspState, PathState, PreviousHop
from graftlab.router.protocols.rsvp.store import LspStore
from graftlab.runtime.timers import Timers, earliest

_PAYLOADS = (LabelRequest.IPV4, LabelRequest.IPV6, LabelRequest.MPLS)


class Lsps:
    def __init__(
        self, node: LocalNode, store: LspStore, outbox: Outbox, neighbours: Neighbours
    ) -> None:
        self.states = store.states
        self.admission = Admission()
        self.next_hops = next_hop.NextHops(node, neighbours.reaches)
        self.lifetimes: Timers[tuple[Lifetime, LspState]] = Timers()
        self.bypasses: Mapping[
            IPv4Address, Sequence[state.BypassTunnel]
        ] = {}  # by protected next hop
        self._node = node
        self._store = store
        self._outbox = outbox
        self._neighbours = neighbours
        self._merged: dict[LspState, None] = {}  # those that have a backup

    # Called by the agent.

    def signal(self, path: PathState, now: float) -> LspState:
        """Starts an LSP from here, or changes the one that has the same key."""
        lsp = self.states.get(path.key) or self._add(path)
        lsp.path = path
        self.refresh_path(lsp, now)
        return lsp

    def withdraw(self, key: state.LspKey, now: float, wait_s: float = 0.0) -> None:
        if lsp := self.states.get(key):
            if wait_s:
                self.lifetimes.set((Lifetime.PATH, lsp), now + wait_s)
            else:
                self.remove(lsp, now)

    def set_refresh(self, seconds: float, now: float) -> None:
        if seconds != self._outbox.refresh_s:
            self._outbox.refresh_s = seconds
            for lsp in self.states.values():
                if lsp.downstream:
                    self._outbox.path(lsp, now)
                self._outbox.resv(lsp, now)

    def set_pinning(self, pinning: bool, now: float) -> None:
        if pinning != self.next_hops.pinning:
            self.next_hops.pinning = pinning
            for lsp in filter(self.next_hops.pin, self.states.values()):
                self._outbox.path(lsp, now)

    def advance(self, now: float) -> None:
        """Deletes the state that has expired, and sends the refreshes that are due."""
        while due := self.lifetimes.pop_due(now):
            match due:
                case Lifetime.PATH, lsp:
                    self.lose_path(lsp, now)
                case Lifetime.RESV, lsp:
                    self.lose_resv(lsp, DownReason("the next hop stopped refreshing it"), now)
                case Lifetime.BACKUP, lsp:
                    self.lose_backup(lsp, now)
        while stale := self._outbox.path_timers.pop_due(now):
            self.refresh_path(stale, now)
        while stale := self._outbox.resv_timers.pop_due(now):
            self._outbox.resv(stale, now)

    def next_deadline(self) -> float | None:
        timers = (self.lifetimes, self._outbox.path_timers, self._outbox.resv_timers)
        return earliest(each.next_deadline() for each in timers)

    def retry(self, now: float) -> None:
        """Repeats each Path whose Resv is overdue.

        Put this off while received messages wait to be read. The Resv may be among them, and
        repeating Paths faster than they are handled would keep it from ever being reached.
        """
        while lsp := self._outbox.retries.pop_due(now):
            self.refresh_path(lsp, now)

    def next_retry(self) -> float | None:
        return self._outbox.retries.next_deadline()

    def bindings(self) -> Iterator[state.LspBinding]:
        return (lsp.binding for lsp in self.states.values() if lsp.binding)

    # Path state.

    def accept_path(self, path: PathState, hop: PreviousHop, refresh_s: float, now: float) -> None:
        """Creates, changes or refreshes path state. Raises Refusal if it leads nowhere."""
        lsp = self.states.get(path.key)
        refresh = lsp is not None and is_refresh(lsp, path, hop, now)
        if lsp is None or lsp.path != path:
            try:
                lsp = self._change_path(lsp, path, hop, now)
            except Refusal:
                # The route that we hold is no longer wanted, unless another neighbour gave it.
                if lsp and lsp.upstream == hop.via:
                    self._abandon(lsp, now)
                raise
        lsp.previous, lsp.orphaned, lsp.unconfirmed = hop, False, False
        self.lifetimes.set((Lifetime.PATH, lsp), now + lifetime(refresh_s))
        lsp.refresh_from = now + SOONEST * refresh_s
        if not refresh:
            self._outbox.resv(lsp, now)
        if lsp.downstream and not lsp.resv and not self._neighbours.reaches(lsp.downstream):
            raise Refusal.routing(RoutingProblem.NO_ROUTE)  # its state stays, for the link's return

    def accept_backup(self, lsp: LspState, hop: PreviousHop, refresh_s: float, now: float) -> None:
        """Keeps a protected LSP's state alive on a Path through a bypass (RFC 4090 §7.2)."""
        if lsp.backup != hop or now < lsp.backup_refresh_from:
            self._outbox.resv(lsp, now)
        lsp.backup, self._merged[lsp] = hop, None
        lsp.backup_refresh_from = now + SOONEST * refresh_s
        self.lifetimes.set((Lifetime.BACKUP, lsp), now + lifetime(refresh_s))

    def merged(self) -> list[LspState]:
        return list(self._merged)

    def refresh_path(self, lsp: LspState, now: float) -> None:
        """Refreshes a Path, asking routing again so that it follows a new route (RFC 2205 §2.3)."""
        try:
            if not lsp.repaired_as:
                self._set_next_hop(lsp, *self._select(lsp.path, lsp.upstream), now)
        except Refusal as refusal:
            self._refuse(lsp, refusal, now)
        else:
            self._outbox.path(lsp, now)

    def lose_path(self, lsp: LspState, now: float, extra: tuple[RsvpObject, ...] = ()) -> None:
        """Removes an LSP, unless a backup's Path still keeps it alive (RFC 4090 §7.1.3)."""
        if lsp.backup:
            lsp.orphaned = True
            self.lifetimes.cancel((Lifetime.PATH, lsp))
        else:
            self.remove(lsp, now, extra)

    def lose_backup(self, lsp: LspState, now: float) -> None:
        lsp.backup = None
        self._merged.pop(lsp, None)
        self.lifetimes.cancel((Lifetime.BACKUP, lsp))
        if lsp.orphaned:
            self.remove(lsp, now)

    def remove(self, lsp: LspState, now: float, extra: tuple[RsvpObject, ...] = ()) -> None:
        """Deletes path state and all that depends on it, here and downstream (RFC 2205 §3.1.5)."""
        self._end_repair(lsp)
        self._outbox.path_tear(lsp, now, extra)
        self._outbox.forget(lsp)
        self.admission.release(lsp)
        self._merged.pop(lsp, None)
        for kind in Lifetime:
            self.lifetimes.cancel((kind, lsp))
        self._store.remove(lsp)

    # Reservation state.

    def accept_resv(
        self, lsp: LspState, resv: state.ResvState, refresh_s: float, now: float
    ) -> None:
        """Takes the next hop's Resv. Raises Refusal if the bandwidth has gone since the Path."""
        assert lsp.downstream
        changed = lsp.resv != resv or lsp.repaired_as is not None
        if changed:
            rate = min(intserv.rate_bps(resv.flowspec), intserv.rate_bps(lsp.path.tspec))
            if lsp.previous and not self._store.give_label(lsp):  # RFC 3209 §4.1.1.1
                error = self.error_spec(Refusal.routing(RoutingProblem.LABEL_ALLOCATION))
                self._outbox.path_err(lsp, error)
                return
            try:
                self.admission.book(lsp, lsp.downstream, rate)
            except Refusal as refusal:
                self._refuse(lsp, refusal, now)
                raise
            self._end_repair(lsp)  # RFC 4090 §6.5.2: local reversion
            lsp.resv, lsp.down_reason, lsp.notified = resv, state.NO_RESV, False
            self.choose_protection(lsp)
            self._store.rebind(lsp)
            self._outbox.changed_resv(lsp, now)
            self._outbox.stop_retrying(lsp)
            self.next_hops.confirm(lsp)
            if self.next_hops.pin(lsp):
                self._outbox.path(lsp, now)
        self.lifetimes.set((Lifetime.RESV, lsp), now + lifetime(refresh_s))

    def lose_resv(
        self, lsp: LspState, down_reason: DownReason, now: float, extra: tuple[RsvpObject, ...] = ()
    ) -> None:
        """Takes an LSP down and goes back to retrying.

        Our label stays with the path state. If the ResvTear is lost, what the upstream router
        still sends is then carried again as soon as the LSP recovers.
        """
        self.set_down_reason(lsp, down_reason)
        if lsp.resv:
            self._tear_resv(lsp, extra)
            self._outbox.schedule_path(lsp, now)

    def set_down_reason(self, lsp: LspState, down_reason: DownReason) -> None:
        lsp.down_reason = down_reason
        self._store.rebind(lsp)

    def choose_protection(self, lsp: LspState) -> None:
        offered = self.bypasses.get(lsp.downstream.address) if lsp.downstream else None
        if offered and lsp.resv and lsp.path.protected:
            usable = (each for each in offered if self._neighbours.reaches(each.via))
            lsp.protection = protection.choose(lsp, usable)
        else:
            lsp.protection = None

    def unreachable_reason(self, neighbour: Neighbour) -> DownReason:
        link_up = self._neighbours.has_carrier(neighbour.index)
        reason = "has stopped answering Hellos" if link_up else "has no carrier"
        return DownReason(f"the next hop, {neighbour.address}, {reason}", self._node.addresses[0])

    def error_spec(self, refusal: Refusal) -> ErrorSpec:
        return ErrorSpec(self._node.addresses[0], refusal.code, refusal.value)

    def _add(self, path: PathState, previous: PreviousHop | None = None) -> LspState:
        lsp = LspState(path, self._outbox.refresh_s, self._outbox.refresh_s, previous)
        self._store.add(lsp)
        return lsp

    def _change_path(
        self, lsp: LspState | None, path: PathState, hop: PreviousHop, now: float
    ) -> LspState:
        next_hop.check_first_hop(self._node, path.explicit_route)
        if self._node.owns(path.key.destination):
            return self._terminate(lsp, path, hop)
        downstream, route = self._select(path, hop.via)
        lsp = lsp or self._add(path, hop)
        lsp.path = path
        self._set_next_hop(lsp, downstream, route, now)
        self._outbox.path(lsp, now)
        return lsp

    def _terminate(self, known: LspState | None, path: PathState, hop: PreviousHop) -> LspState:
        """Ends an LSP here (RFC 3209 §4.2.4). It gets a real label, by which a graft knows it."""
        if path.label_request.l3pid not in _PAYLOADS:
            raise Refusal.routing(RoutingProblem.UNSUPPORTED_L3PID)
        self._store.check_branch(path.key, hop.via, None)
        lsp = known or self._add(path, hop)
        if not self._store.give_label(lsp):
            self._store.remove(lsp)
            raise Refusal.routing(RoutingProblem.LABEL_ALLOCATION)
        lsp.path, lsp.resv = path, writing.egress_state(path)
        self._store.rebind(lsp)
        return lsp

    def _select(
        self, path: PathState, upstream: Neighbour | None
    ) -> tuple[Neighbour, ExplicitRoute | None]:
        known = self.states.get(path.key)
        downstream, route = self.next_hops.select(path, known)
        if known is None or known.downstream != downstream:
            self._store.check_branch(path.key, upstream, downstream)
        if known is None or known.downstream != downstream or known.resv is None:
            self.admission.check(path, downstream, intserv.rate_bps(path.tspec))
        return downstream, route

    def _set_next_hop(
        self, lsp: LspState, downstream: Neighbour | None, route: ExplicitRoute | None, now: float
    ) -> None:
        if lsp.downstream != downstream:
            self._outbox.path_tear(lsp, now)
            self._tear_resv(lsp)
            lsp.retry_s, lsp.down_reason = 0.0, state.NO_RESV
            if downstream:
                self._neighbours.watch(downstream, now)
        lsp.downstream, lsp.onward_route = downstream, route
        if downstream and not lsp.resv and not self._neighbours.reaches(downstream):
            self.set_down_reason(lsp, self.unreachable_reason(downstream))

    def _refuse(self, lsp: LspState, refusal: Refusal, now: float) -> None:
        error = self.error_spec(refusal)
        if lsp.previous:
            self._outbox.path_err(lsp, error)
            self._abandon(lsp, now)
        else:
            self._set_next_hop(lsp, None, None, now)
            self.set_down_reason(lsp, DownReason(str(refusal), error.node))
            self._outbox.schedule_path(lsp, now)

    def _abandon(self, lsp: LspState, now: float) -> None:
        self._tear_resv(lsp)
        self.remove(lsp, now)

    def _tear_resv(self, lsp: LspState, extra: tuple[RsvpObject, ...] = ()) -> None:
        if lsp.resv:
            self._end_repair(lsp)
            self._outbox.resv_tear(lsp, extra)
            self.admission.release(lsp)
            self.lifetimes.cancel((Lifetime.RESV, lsp))
            lsp.resv, lsp.protection, lsp.notified = None, None, False
            self._store.rebind(lsp)

    def _end_repair(self, lsp: LspState) -> None:
        if lsp.repaired_as and lsp.protection:
            self._outbox.send(writing.backup_path_tear(lsp))
        lsp.repaired_as = None
