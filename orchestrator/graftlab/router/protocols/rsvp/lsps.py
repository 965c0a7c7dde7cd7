"""The LSPs of one router: their soft state, and the messages and timers that keep it alive."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum, auto
from random import Random

from graftlab.router.protocols.labels import IMPLICIT_NULL, LabelSpace
from graftlab.router.protocols.node import Neighbour, Node
from graftlab.router.protocols.rsvp import next_hop, writing
from graftlab.router.protocols.rsvp.objects import (
    ErrorSpec,
    ExplicitRoute,
    LabelRequest,
    RsvpObject,
    Session,
)
from graftlab.router.protocols.rsvp.refusals import Refusal, Routing
from graftlab.router.protocols.rsvp.state import Lsp, LspKey, PathState, ResvState, Trouble
from graftlab.router.protocols.rsvp.subobjects import ExplicitHop
from graftlab.router.protocols.rsvp.writing import Packet
from graftlab.router.protocols.timers import Timers

# RFC 2205 §3.7
DEFAULT_REFRESH_S = 30.0
K = 3
SLEW_MAX = 0.3
# Item 6 of that section allows early refreshes: we repeat a Path until its Resv comes.
FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 1.0


class _Timer(IntEnum):
    SEND_PATH = auto()
    SEND_RESV = auto()
    PATH_LIFETIME = auto()
    RESV_LIFETIME = auto()


@dataclass(frozen=True)
class Binding:
    """The labels of an LSP that is up. The ingress has no `in_label`, the egress no `next_hop`."""

    key: LspKey
    in_label: int | None
    next_hop: Neighbour | None
    out_label: int | None  # None pops: at the egress, or for a next hop that gave implicit null


class Lsps:
    def __init__(self, node: Node, labels: LabelSpace, rng: Random) -> None:
        self.states: dict[LspKey, Lsp] = {}
        self.sessions: Counter[Session] = Counter()
        self.generation = 0  # grows whenever the bindings change
        self.sent: Counter[str] = Counter()
        self._node = node
        self._labels = labels
        self._rng = rng
        self._refresh_s = DEFAULT_REFRESH_S
        self._timers: Timers[tuple[_Timer, Lsp]] = Timers()
        self._retries: Timers[Lsp] = Timers()
        self._outbox: list[Packet] = []

    # What the router's owner does.

    def signal(self, key: LspKey, hops: tuple[ExplicitHop, ...], now: float) -> None:
        """Starts an LSP from here, replacing any with the same key. No hops follows IP routing."""
        self.withdraw(key)
        self._refresh_path(self._add(writing.ingress_state(key, hops)), now)

    def withdraw(self, key: LspKey) -> None:
        if lsp := self.states.get(key):
            self.remove(lsp)

    def set_refresh(self, seconds: float, now: float) -> None:
        if seconds != self._refresh_s:
            self._refresh_s = seconds
            for lsp in self.states.values():
                self._send_path(lsp, now)
                self._send_resv(lsp, now)

    def advance(self, now: float) -> None:
        """Sends the refreshes that are due, and deletes the state that has expired."""
        while due := self._timers.pop_due(now):
            timer, lsp = due
            match timer:
                case _Timer.SEND_PATH:
                    self._refresh_path(lsp, now)
                case _Timer.SEND_RESV:
                    self._send_resv(lsp, now)
                case _Timer.PATH_LIFETIME:
                    self.remove(lsp)
                case _Timer.RESV_LIFETIME:
                    self.lose_resv(lsp, Trouble("the next hop stopped refreshing it"), now)

    def next_deadline(self) -> float | None:
        return self._timers.next_deadline()

    def retry(self, now: float) -> None:
        """Repeats each Path whose Resv is overdue.

        Put this off while received messages wait to be read. The Resv may be among them, and
        repeating Paths faster than they are handled would keep it from ever being reached.
        """
        while lsp := self._retries.pop_due(now):
            self._refresh_path(lsp, now)

    def next_retry(self) -> float | None:
        return self._retries.next_deadline()

    def bindings(self) -> Iterator[Binding]:
        for key, lsp in self.states.items():
            if lsp.resv:
                out_label = None if lsp.resv.label == IMPLICIT_NULL else lsp.resv.label
                yield Binding(key, lsp.label, lsp.downstream, out_label)

    def take_packets(self) -> list[Packet]:
        """What is waiting to be sent. Put the bindings in force first (RFC 3209 §4.1.1.1)."""
        packets, self._outbox = self._outbox, []
        return packets

    # What received messages do.

    def accept_path(
        self, path: PathState, upstream: Neighbour, handle: int, refresh_s: float, now: float
    ) -> None:
        """Creates, changes or refreshes path state. Raises Refusal if it leads nowhere."""
        lsp = self.states.get(path.key)
        if lsp is None or lsp.path != path:
            try:
                lsp = self._change_path(lsp, path, now)
            except Refusal:
                # The route that we hold is no longer wanted, unless another neighbour gave it.
                if lsp and lsp.upstream == upstream:
                    self._abandon(lsp)
                raise
        lsp.upstream, lsp.upstream_handle = upstream, handle
        self._timers.set((_Timer.PATH_LIFETIME, lsp), now + _lifetime(refresh_s))
        # Every Path is answered, because a repeated one may mean that our Resv was lost.
        self._send_resv(lsp, now)

    def accept_resv(self, lsp: Lsp, resv: ResvState, refresh_s: float, now: float) -> None:
        if lsp.upstream and lsp.label is None:
            lsp.label = self._labels.allocate()
            if lsp.label is None:  # RFC 3209 §4.1.1.1
                error = self.error_spec(Refusal.routing(Routing.LABEL_ALLOCATION))
                self.send(writing.path_err(lsp, lsp.upstream, error))
                return
        self._timers.set((_Timer.RESV_LIFETIME, lsp), now + _lifetime(refresh_s))
        before, lsp.resv = lsp.resv, resv
        if before is None:
            lsp.retry_s = 0.0
            self._schedule_path(lsp, now)
        if before is None or before.label != resv.label:
            self.generation += 1
        if before != resv:
            self._send_resv(lsp, now)

    def lose_resv(
        self, lsp: Lsp, trouble: Trouble, now: float, extra: tuple[RsvpObject, ...] = ()
    ) -> None:
        """Takes an LSP down and goes back to retrying.

        Our label stays with the path state. If the ResvTear is lost, what the upstream router
        still sends is then carried again as soon as the LSP recovers.
        """
        lsp.trouble = trouble
        if lsp.resv:
            self._tear_resv(lsp, extra)
            self._schedule_path(lsp, now)

    def remove(self, lsp: Lsp, extra: tuple[RsvpObject, ...] = ()) -> None:
        """RFC 2205 §3.1.5: deletes path state, with what rests on it, here and downstream."""
        if lsp.downstream:
            self.send(writing.path_tear(lsp, lsp.downstream, extra))
        if lsp.label is not None:
            self._labels.release(lsp.label)
        if lsp.resv:
            self.generation += 1
        for timer in _Timer:
            self._timers.cancel((timer, lsp))
        self._retries.cancel(lsp)
        del self.states[lsp.key]
        self.sessions[lsp.key.session] -= 1
        if not self.sessions[lsp.key.session]:
            del self.sessions[lsp.key.session]

    def send(self, packet: Packet) -> None:
        self.sent[packet.type.name] += 1
        self._outbox.append(packet)

    def error_spec(self, refusal: Refusal) -> ErrorSpec:
        return ErrorSpec(self._node.addresses[0], refusal.code, refusal.value)

    def _add(self, path: PathState) -> Lsp:
        lsp = self.states[path.key] = Lsp(path, self._refresh_s, self._refresh_s)
        self.sessions[path.key.session] += 1
        return lsp

    def _change_path(self, lsp: Lsp | None, path: PathState, now: float) -> Lsp:
        next_hop.check_first_hop(self._node, path.explicit_route)
        if self._node.owns(path.key.session.destination):
            return self._terminate(lsp, path)
        downstream, route = self._select(path)
        lsp = lsp or self._add(path)
        lsp.path = path
        self._steer(lsp, downstream, route)
        self._send_path(lsp, now)
        return lsp

    def _terminate(self, lsp: Lsp | None, path: PathState) -> Lsp:
        """RFC 3209 §4.2.4. The label is a real one, since a graft needs to know the LSP by it."""
        if path.label_request.l3pid != LabelRequest.IPV4:
            raise Refusal.routing(Routing.UNSUPPORTED_L3PID)
        if lsp is None:
            label = self._labels.allocate()
            if label is None:
                raise Refusal.routing(Routing.LABEL_ALLOCATION)
            lsp = self._add(path)
            lsp.label = label
            self.generation += 1
        lsp.path, lsp.resv = path, writing.egress_state(path)
        return lsp

    def _select(self, path: PathState) -> tuple[Neighbour, ExplicitRoute | None]:
        return next_hop.select(self._node, path.key.session.destination, path.explicit_route)

    def _steer(self, lsp: Lsp, downstream: Neighbour | None, route: ExplicitRoute | None) -> None:
        if lsp.downstream != downstream:
            if lsp.downstream:
                self.send(writing.path_tear(lsp, lsp.downstream, ()))
            self._tear_resv(lsp)
            lsp.retry_s = 0.0
            lsp.trouble = Trouble("no Resv has come yet")
        lsp.downstream, lsp.onward_route = downstream, route

    def _refresh_path(self, lsp: Lsp, now: float) -> None:
        """RFC 2205 §2.3: each refresh asks routing again, so that the LSP follows a new route."""
        try:
            self._steer(lsp, *self._select(lsp.path))
        except Refusal as refusal:
            error = self.error_spec(refusal)
            if lsp.upstream:
                self._abandon(lsp)
                self.send(writing.path_err(lsp, lsp.upstream, error))
            else:
                self._steer(lsp, None, None)
                lsp.trouble = Trouble(str(refusal), error.node)
                self._schedule_path(lsp, now)
        else:
            self._send_path(lsp, now)

    def _abandon(self, lsp: Lsp) -> None:
        self._tear_resv(lsp)
        self.remove(lsp)

    def _tear_resv(self, lsp: Lsp, extra: tuple[RsvpObject, ...] = ()) -> None:
        if lsp.resv is None:
            return
        if lsp.upstream:
            self.send(writing.resv_tear(lsp, lsp.upstream, lsp.resv, extra))
        lsp.resv = None
        self.generation += 1
        self._timers.cancel((_Timer.SEND_RESV, lsp))
        self._timers.cancel((_Timer.RESV_LIFETIME, lsp))

    def _send_path(self, lsp: Lsp, now: float) -> None:
        if lsp.downstream:
            lsp.path_refresh_s = self._slewed(lsp.path_refresh_s)
            self.send(writing.path(lsp, lsp.downstream))
            self._schedule_path(lsp, now)

    def _schedule_path(self, lsp: Lsp, now: float) -> None:
        self._timers.set((_Timer.SEND_PATH, lsp), now + self._jittered(lsp.path_refresh_s))
        if lsp.resv:
            self._retries.cancel(lsp)
        else:
            lsp.retry_s = min(2 * lsp.retry_s or FIRST_RETRY_S, LONGEST_RETRY_S)
            self._retries.set(lsp, now + self._jittered(lsp.retry_s))

    def _send_resv(self, lsp: Lsp, now: float) -> None:
        if lsp.upstream and lsp.resv and lsp.label is not None:
            lsp.resv_refresh_s = self._slewed(lsp.resv_refresh_s)
            self.send(writing.resv(lsp, lsp.upstream, lsp.resv, lsp.label))
            self._timers.set((_Timer.SEND_RESV, lsp), now + self._jittered(lsp.resv_refresh_s))

    def _jittered(self, period: float) -> float:
        """RFC 2205 §3.7, item 1"""
        return period * self._rng.uniform(0.5, 1.5)

    def _slewed(self, last_period: float) -> float:
        """RFC 2205 §3.7, item 5"""
        return min(self._refresh_s, last_period * (1 + SLEW_MAX))


def _lifetime(refresh_s: float) -> float:
    """RFC 2205 §3.7, item 2"""
    return (K + 0.5) * 1.5 * refresh_s
