"""Sends a router's messages, and times the refreshes of its Paths and Resvs (RFC 2205 §3.7).

Paths and Resvs are composed only when they are collected. So LSPs that changed together share
messages, and a repair is in force before any time is spent on signalling it. Whatever
shares a message also shares its timer, or the earliest of many random times would always win.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import IPv4Address
from random import Random

from graftlab.router.protocols.node import Neighbour
from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.rsvp import writing
from graftlab.router.protocols.rsvp.codec import type_name
from graftlab.router.protocols.rsvp.lifetimes import LATEST, SOONEST
from graftlab.router.protocols.rsvp.neighbours import Neighbours
from graftlab.router.protocols.rsvp.objects import ErrorSpec, RsvpObject, Style
from graftlab.router.protocols.rsvp.packet import RsvpPacket
from graftlab.router.protocols.rsvp.refusals import LOCALLY_REPAIRED, ErrorCode
from graftlab.router.protocols.rsvp.state import NO_RESV, LspState, PreviousHop
from graftlab.router.protocols.rsvp.store import LspStore
from graftlab.router.protocols.rsvp.sub_groups import ETHERNET_MTU
from graftlab.runtime.timers import Timers

DEFAULT_REFRESH_S = 30.0
SLEW_MAX = 0.3
# Item 6 of §3.7 allows early refreshes: we repeat a Path until its Resv comes.
FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 1.0
GATHER_S = 0.01  # how long a leaf's Resv waits for the rest of its sub-group; well within a retry


class Outbox:
    def __init__(
        self, store: LspStore, router_id: IPv4Address, rng: Random, neighbours: Neighbours
    ) -> None:
        self.sent: Counter[str] = Counter()
        self.refresh_s = DEFAULT_REFRESH_S
        self.mtu = ETHERNET_MTU  # that a message about many leaves must fit
        self.path_timers: Timers[LspState] = Timers()
        self.resv_timers: Timers[LspState] = Timers()
        self.retries: Timers[LspState] = Timers()
        self._store = store
        self._router_id = router_id
        self._rng = rng
        self._reaches = neighbours.reaches
        self._has_carrier = neighbours.has_carrier
        self._packets: list[RsvpPacket] = []
        self._leaves: dict[RsvpPacket, dict[IPv4Address, None]] = {}  # that those are to list
        # The LSPs whose messages are yet to be composed, each with the time of the request.
        self._paths: dict[LspState, float] = {}
        self._resvs: dict[LspState, float] = {}
        self._repairs: dict[LspState, float] = {}
        self._untimed: dict[LspState, float] = {}  # those whose timers are yet to be set

    def send(self, packet: RsvpPacket) -> None:
        self._packets.append(packet)

    def report(self, packet: RsvpPacket, leaf: IPv4Address | None) -> None:
        """Sends an error or a ResvTear. Those that differ only in their leaf become one message."""
        if leaf is None or packet not in self._leaves:
            self.send(packet)
        if leaf:
            self._leaves.setdefault(packet, {})[leaf] = None

    def path(self, lsp: LspState, now: float) -> None:
        self._paths[lsp] = now

    def resv(self, lsp: LspState, now: float) -> None:
        self._resvs[lsp] = now

    def changed_resv(self, lsp: LspState, now: float) -> None:
        """Passes a change upstream, but not with a Resv for each leaf in turn (RFC 4875 §6.2.1).

        A leaf waits only if an earlier Resv has given its label, so that no packet waits for it.
        """
        group = self._store.group(lsp.key.session, lsp.key.sender) if lsp.key.leaf else ()
        more = any(not each.resv and each.down_reason is NO_RESV for each in group)
        if more and any(each.advertised and each.label == lsp.label for each in group):
            self.resv_timers.set(lsp, now + GATHER_S)
        else:
            self.resv(lsp, now)

    def repaired(self, lsp: LspState, now: float) -> None:
        """Queues the backup's Path, a notifying PathErr and a new Resv (RFC 4090 §6.4.3, §6.5)."""
        self._repairs[lsp] = self._paths[lsp] = self._resvs[lsp] = now

    def path_err(self, lsp: LspState, error: ErrorSpec, extra: tuple[RsvpObject, ...] = ()) -> None:
        for hop in self._reachable_hops(lsp):
            self.report(writing.path_err(lsp, hop, error, extra), lsp.key.leaf)

    def resv_tear(self, lsp: LspState, extra: tuple[RsvpObject, ...]) -> None:
        self.resv_timers.cancel(lsp)
        lsp.advertised = False
        for hop in self._reachable_hops(lsp):
            self.report(writing.resv_tear(lsp, hop, extra), lsp.key.leaf)

    def path_tear(self, lsp: LspState, now: float, extra: tuple[RsvpObject, ...] = ()) -> None:
        """Sends a PathTear or, if other leaves remain, the Path without it (RFC 4875 §7.2)."""
        if lsp.downstream and self._has_carrier(lsp.downstream.index):
            if other := next((each for each in self._same_path(lsp) if each is not lsp), None):
                self.path(other, now)
            else:
                self.send(writing.path_tear(lsp, lsp.downstream, extra))

    def forget(self, lsp: LspState) -> None:
        for timers in (self.path_timers, self.resv_timers, self.retries):
            timers.cancel(lsp)
        for waiting in (self._paths, self._resvs, self._repairs, self._untimed):
            waiting.pop(lsp, None)

    def schedule_path(self, lsp: LspState, now: float) -> None:
        """Sets the timers of an LSP's Path anew, without sending it."""
        self._untimed[lsp] = now

    def stop_retrying(self, lsp: LspState) -> None:
        lsp.retry_s = 0.0
        self.retries.cancel(lsp)

    def take(self) -> list[RsvpPacket]:
        """Returns the packets to send. Install the bindings first (RFC 3209 §4.1.1.1)."""
        for lsp, _ in _drained(self._repairs):
            self.path_err(lsp, ErrorSpec(self._router_id, ErrorCode.NOTIFY, LOCALLY_REPAIRED))
        for lsp, now in _drained(self._paths):
            with suppress(PeerError):
                self._compose_path(lsp, now)
        for lsp, now in _drained(self._resvs):
            if lsp.resv and lsp.previous:
                with suppress(PeerError):
                    self._compose_resv(lsp, now)
        for lsp, now in _drained(self._untimed):
            self._time_path(list(self._same_path(lsp)), now)
        packets, self._packets = self._packets, []
        if leaves := self._leaves:
            self._leaves = {}
            packets = [each.listing(leaves[each]) if each in leaves else each for each in packets]
        self.sent.update(type_name(each.type) for each in packets)
        return packets

    def _compose_path(self, lsp: LspState, now: float) -> None:
        together = list(self._same_path(lsp))
        period = self._slewed(lsp.path_refresh_s)
        leaves = tuple(each.key.leaf for each in together if each.key.leaf)
        for each in together:
            each.path_refresh_s, each.listed = period, leaves
            self._paths.pop(each, None)
        self._time_path(together, now)
        if not lsp.previous or lsp.previous_hops:  # not one that is only held for a backup to come
            # A neighbour that Hello has lost gets it too, as it may only have given up Hellos.
            if lsp.downstream and self._has_carrier(lsp.downstream.index):
                self.send(writing.path(together, lsp.downstream))
            if lsp.repaired_as:
                self.send(writing.backup_path(lsp))

    def _time_path(self, together: list[LspState], now: float) -> None:
        due = now + self._jittered(min(each.path_refresh_s for each in together))
        waiting = []
        for each in together:
            self._untimed.pop(each, None)
            self.path_timers.set(each, due)
            if self._awaits_resv(each):
                waiting.append(each)
            else:
                self.stop_retrying(each)
        if waiting:
            last_s = min(each.retry_s for each in waiting)
            wait_s = min(2 * last_s or FIRST_RETRY_S, LONGEST_RETRY_S)
            due = now + self._jittered(wait_s)
            for each in waiting:
                each.retry_s = wait_s
                self.retries.set(each, due)

    def _compose_resv(self, lsp: LspState, now: float) -> None:
        together = self._same_resv(lsp)
        period = self._slewed(lsp.resv_refresh_s)
        due = now + self._jittered(period)
        for each in together:
            each.resv_refresh_s, each.advertised = period, True
            self._resvs.pop(each, None)
            self.resv_timers.set(each, due)
        members: dict[tuple[Neighbour, IPv4Address], list[tuple[LspState, PreviousHop]]] = {}
        for each in together:
            for hop in self._reachable_hops(each):
                members.setdefault((hop.via, hop.address), []).append((each, hop))
        for listed in members.values():
            self._packets += writing.resvs(listed, self._router_id, self.mtu)

    def _same_path(self, lsp: LspState) -> Iterator[LspState]:
        group = self._store.group(lsp.key.session, lsp.key.sender)
        return (each for each in group if each.downstream == lsp.downstream)

    def _same_resv(self, lsp: LspState) -> list[LspState]:
        """Returns the LSP's sub-group, or the senders of its shared Resv (RFC 3209 §4.6.4)."""
        assert lsp.resv
        session, sender, leaf = lsp.key
        style = lsp.resv.style
        shared = leaf is None and style.options == Style.SHARED_EXPLICIT
        others = self._store.session(session) if shared else self._store.group(session, sender)
        return [each for each in others if each.resv and each.resv.style == style]

    def _reachable_hops(self, lsp: LspState) -> list[PreviousHop]:
        return [hop for hop in lsp.previous_hops if self._reaches(hop.via)]

    def _awaits_resv(self, lsp: LspState) -> bool:
        if lsp.repaired_as and lsp.downstream:  # from the merge point, or to go back to the link
            return not lsp.repair_confirmed or self._reaches(lsp.downstream)
        return lsp.resv is None

    def _jittered(self, period: float) -> float:
        """Randomises a refresh period (§3.7, item 1)."""
        return period * self._rng.uniform(SOONEST, LATEST)

    def _slewed(self, last_period: float) -> float:
        """Limits how fast the refresh period may grow (§3.7, item 5)."""
        return min(self.refresh_s, last_period * (1 + SLEW_MAX))


def _drained(waiting: dict[LspState, float]) -> Iterator[tuple[LspState, float]]:
    """Pops each entry in order, skipping those that are removed meanwhile."""
    for lsp in list(waiting):
        if lsp in waiting:
            yield lsp, waiting.pop(lsp)
