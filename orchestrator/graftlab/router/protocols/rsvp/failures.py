"""Repairs LSPs locally (RFC 4090), or tears them down, when a neighbour is lost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from ipaddress import IPv4Address

from graftlab.router.protocols.node import LocalNode, Neighbour
from graftlab.router.protocols.rsvp.lifetimes import Lifetime, lifetime
from graftlab.router.protocols.rsvp.lsps import Lsps
from graftlab.router.protocols.rsvp.neighbours import DEAD_INTERVALS, Neighbours
from graftlab.router.protocols.rsvp.objects import SenderTemplate
from graftlab.router.protocols.rsvp.outbox import Outbox
from graftlab.router.protocols.rsvp.refusals import Refusal, RoutingProblem
from graftlab.router.protocols.rsvp.state import NO_RESV, BypassTunnel, DownReason, LspState
from graftlab.router.protocols.rsvp.store import LspStore

# §7.2 would hold a protected LSP's state for a whole lifetime. A backup's Path comes at once and
# is retried every second, so this is enough, and what no bypass saves is soon cleared away.
HOLD_S = 5.0
RECOVERY_S = 1.0  # the time that a restarted neighbour has to send its Paths again

NeighbourFilter = Callable[[Neighbour], bool]


class Failures:
    def __init__(
        self, node: LocalNode, store: LspStore, outbox: Outbox, neighbours: Neighbours, lsps: Lsps
    ) -> None:
        self._node, self._store, self._outbox = node, store, outbox
        self._neighbours, self._lsps = neighbours, lsps

    def lose(self, gone: NeighbourFilter, now: float) -> None:
        for lsp in list(self._store.states.values()):
            if lsp.upstream and gone(lsp.upstream) and not lsp.orphaned:
                if not lsp.path.protected:
                    self.tear_down(lsp, now)
                    continue
                lsp.orphaned = True
                self._lsps.lifetimes.set((Lifetime.PATH, lsp), now + self._hold_s())
            if lsp.downstream and gone(lsp.downstream):
                self._break(lsp, self._lsps.unreachable_reason(lsp.downstream), now)

    def regain(self, back: NeighbourFilter, now: float) -> None:
        for lsp in self._store.states.values():
            via = lsp.downstream
            if via and not lsp.resv and back(via) and self._neighbours.reaches(via):
                self._lsps.set_down_reason(lsp, NO_RESV)
        self._signal_again(back, now)

    def _signal_again(self, back: NeighbourFilter, now: float) -> None:
        next_hops = self._lsps.next_hops
        for lsp in list(self._store.states.values()):
            if lsp.downstream and back(lsp.downstream):
                lsp.retry_s = 0.0
                self._outbox.path(lsp, now)
            elif not lsp.resv and (named := next_hops.named(lsp.onward_route)) and back(named):
                self._lsps.refresh_path(lsp, now)  # IP routing has led it elsewhere meanwhile

    def reset(self, neighbour: Neighbour, now: float) -> None:
        """Handles a neighbour's restart. Its labels are void; ours stay until it rejects them."""
        reason = f"the next hop, {neighbour.address}, has lost its state"
        down_reason = DownReason(reason, self._node.addresses[0])
        for lsp in self._store.states.values():
            if lsp.downstream == neighbour and lsp.resv:
                self._break(lsp, down_reason, now)
            if lsp.upstream == neighbour and not lsp.orphaned:
                lsp.unconfirmed = True
                if lsp.resv:  # a ResvErr will say if it no longer has the LSP
                    self._outbox.resv_timers.set(lsp, now + RECOVERY_S)
                else:
                    self._lsps.lifetimes.set((Lifetime.PATH, lsp), now + self._hold_s())
        self._signal_again(lambda each: each == neighbour, now)

    def tear_down(self, lsp: LspState, now: float) -> None:
        """Removes an LSP that its previous hop has lost, and checks any backups that it carried."""
        self._lsps.lose_path(lsp, now)
        self.check_backups(lsp, now)

    def check_backups(self, ended: LspState, now: float) -> None:
        if ended.downstream is None and (via := ended.upstream):
            start = ended.key.sender.address
            for lsp in self._lsps.merged():
                carried = lsp.backup and (lsp.backup.address, lsp.backup.via) == (start, via)
                if carried and not self.bypass_from(start, via.index):
                    self._lsps.lifetimes.set((Lifetime.BACKUP, lsp), now + self._hold_s())

    def bypass_from(self, start: IPv4Address, index: int) -> LspState | None:
        """Finds an LSP from `start` that comes in by this interface and ends here."""
        for lsp in self._store.states.values():
            ends_here = lsp.previous and lsp.previous.via.index == index and not lsp.downstream
            if ends_here and lsp.key.sender.address == start and not lsp.path.protected:
                return lsp
        return None

    def set_bypasses(
        self, offered: Mapping[IPv4Address, Sequence[BypassTunnel]], now: float
    ) -> None:
        """Replaces the bypass tunnels that are up, given by the next hop that they protect."""
        before, self._lsps.bypasses = self._lsps.bypasses, offered
        changed = {hop for hop in {*before, *offered} if before.get(hop) != offered.get(hop)}
        for lsp in self._store.states.values() if changed else ():
            if lsp.resv and lsp.downstream and lsp.downstream.address in changed:
                self._protect_again(lsp, now)

    def confirm_repair(self, lsp: LspState, label: int, refresh_s: float, now: float) -> None:
        """Handles the merge point's Resv for a repaired LSP (§6.4.3)."""
        assert lsp.protection
        lsp.protection = replace(lsp.protection, label=label)
        self._store.rebind(lsp)
        self._lsps.lifetimes.set((Lifetime.RESV, lsp), now + lifetime(refresh_s))
        if not lsp.repair_confirmed:
            lsp.repair_confirmed = True
            self._outbox.schedule_path(lsp, now)

    def _protect_again(self, lsp: LspState, now: float) -> None:
        before = lsp.protection
        self._lsps.choose_protection(lsp)
        if lsp.protection == before:
            return
        self._store.rebind(lsp)
        if not lsp.repaired_as:
            self._outbox.resv(lsp, now)
        elif lsp.protection:
            lsp.repair_confirmed, lsp.retry_s = False, 0.0
            self._outbox.repaired(lsp, now)
        else:
            down_reason = DownReason("its bypass has gone down too", self._node.addresses[0])
            self._fail(lsp, down_reason, now)

    def _break(self, lsp: LspState, down_reason: DownReason, now: float) -> None:
        if lsp.repaired_as:
            return
        if lsp.protection and not self._neighbours.reaches(lsp.protection.bypass.via):
            self._lsps.choose_protection(lsp)
        if lsp.protection:
            lsp.repaired_as, lsp.repair_confirmed = self._backup_sender(lsp), False
            self._store.rebind(lsp)
            self._outbox.repaired(lsp, now)
        else:
            self._fail(lsp, down_reason, now)

    def _fail(self, lsp: LspState, down_reason: DownReason, now: float) -> None:
        """Sends the PathErr first, so that the ingress has the reason when the ResvTear comes."""
        self._outbox.path_err(lsp, self._lsps.error_spec(Refusal.routing(RoutingProblem.NO_ROUTE)))
        self._lsps.lose_resv(lsp, down_reason, now)

    def _backup_sender(self, lsp: LspState) -> SenderTemplate:
        """Names the backup by an address of ours that differs from the LSP's sender (§6.1.1)."""
        sender = lsp.key.sender
        address = next(each for each in self._node.addresses if each != sender.address)
        return SenderTemplate(address, sender.lsp_id)

    def _hold_s(self) -> float:
        """How long to keep state, allowing for the point of local repair to notice later."""
        return HOLD_S + DEAD_INTERVALS * (self._neighbours.interval_s or 0)
