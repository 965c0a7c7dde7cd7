"""Keeps one session with each LSR that discovery has found (RFC 5036 §2.5)."""

from collections import Counter, defaultdict
from collections.abc import Callable

from graftlab.frozen import frozen
from graftlab.router.protocols.ldp import writing
from graftlab.router.protocols.ldp.backoff import AFTER_FAILURE_S, QUICK_TRIES, Backoff
from graftlab.router.protocols.ldp.codec import Message, pack_stream, type_name
from graftlab.router.protocols.ldp.discovery import Discovery, HelloAdjacency
from graftlab.router.protocols.ldp.refusals import StatusCode, describe
from graftlab.router.protocols.ldp.session import LdpSession, SessionEvent, SessionState
from graftlab.router.protocols.ldp.state import Lsr, LsrId, SpeakerSettings
from graftlab.router.protocols.prefixes import Address
from graftlab.runtime.timers import Timers

_MAX_UNREAD = 1 << 16  # from a connection whose Hello has not come


@frozen
class Output:
    """The driver connects if it has not yet, sends `data`, and then closes if the session has."""

    session: LdpSession
    data: bytes
    types: tuple[int, ...]  # of the messages in it


class Sessions:
    def __init__(
        self, lsr: Lsr, discovery: Discovery, on_end: Callable[[LdpSession, str, float], None]
    ) -> None:
        """`on_end` is called, with the reason, when an operational session ends."""
        self.settings = SpeakerSettings()
        self.by_peer: dict[LsrId, LdpSession] = {}
        self.sent: Counter[str] = Counter()
        self._lsr, self._discovery, self._on_end = lsr, discovery, on_end
        self._all: dict[LdpSession, None] = {}
        self._unopened: set[LdpSession] = set()
        self._backoffs: defaultdict[LsrId, Backoff] = defaultdict(Backoff)
        self._retries: Timers[LsrId] = Timers()
        self._waiting: set[LsrId] = set()  # peers whose retry timer is running

    def accept(self, remote: Address, now: float) -> LdpSession:
        """Accepts a connection. If it has overtaken the peer's first Hello, it waits for that."""
        session = self._add(remote, now)
        session.step(SessionEvent.ACCEPTED)
        for peer in list(self._discovery.adjacencies):
            self.review(peer, StatusCode.SHUTDOWN, now)
        return session

    def review(self, peer: LsrId, why: StatusCode, now: float) -> None:
        """Begins or ends the peer's session to match its adjacencies. An end is sent `why`."""
        adjacency, session = self._adjacency(peer), self.by_peer.get(peer)
        if self._discovery.is_noncompliant(peer):
            adjacency, why = None, StatusCode.DUAL_STACK_NONCOMPLIANCE
            known = {each.transport for each in self._discovery.adjacencies[peer].values()}
            for each in [s for s in self._all if not (s.adjacency or s.closed)]:
                if each.remote in known:
                    self.refuse(each, why, now)
        if session and (adjacency is None or adjacency.transport != session.remote):
            self.refuse(session, why, now)
        if adjacency is None:
            self._backoffs.pop(peer, None)
            self._retries.cancel(peer)
            self._waiting.discard(peer)
            return
        for each in list(self._all):
            if not (each.adjacency or each.closed) and each.remote == adjacency.transport:
                self._admit(each, adjacency, now)
        active = int(self._lsr.transport[adjacency.transport.version]) > int(adjacency.transport)
        if active and peer not in self.by_peer and peer not in self._waiting:
            session = self.by_peer[peer] = self._add(adjacency.transport, now)
            session.match(adjacency)
            self._unopened.add(session)
            if self._backoffs[peer].failures < QUICK_TRIES:
                self._discovery.send_soon(self._discovery.adjacencies[peer], now)
        if peer in self.by_peer:
            self.by_peer[peer].indexes = {each.index for each in self._discovery.adjacencies[peer]}

    def hold(self, session: LdpSession, data: bytes, now: float) -> None:
        session.unread += data
        if session.adjacency:
            session.heard = now
        elif len(session.unread) > _MAX_UNREAD:
            self.refuse(session, StatusCode.NO_HELLO, now)

    def connected(self, session: LdpSession, now: float) -> None:
        """After many failures, extra Hellos wait until the peer is known to be listening."""
        if self._backoffs[session.peer].failures >= QUICK_TRIES:
            self._discovery.send_soon(self._discovery.adjacencies.get(session.peer, ()), now)
        session.step(SessionEvent.CONNECTED)

    def opened(self, session: LdpSession, now: float) -> None:
        self._backoffs[session.peer].opened = now

    def refuse(
        self, session: LdpSession, code: StatusCode, now: float, about: Message | None = None
    ) -> None:
        """Tells the peer why, and ends the session."""
        if session.state is not SessionState.NON_EXISTENT:
            session.send(writing.notification(code, about))
        self.end(session, describe(code), now, code)

    def end(self, session: LdpSession, reason: str, now: float, code: int | None = None) -> None:
        if session.closed:
            return
        was, session.state, session.closed = session.state, SessionState.NON_EXISTENT, True
        if session.adjacency is None:
            return
        peer = session.peer
        del self.by_peer[peer]
        if peer in self._discovery.adjacencies:
            was_opening = was in (SessionState.OPENSENT, SessionState.OPENREC)
            self._retries.set(peer, now + self._backoffs[peer].wait_s(code, was_opening, now))
            self._waiting.add(peer)
        if was is SessionState.OPERATIONAL:  # if the peer is restarting, it will need a Hello
            self._discovery.send_soon(self._discovery.adjacencies.get(peer, ()), now)
            self._on_end(session, reason, now)

    def end_all(self, now: float) -> None:
        for session in list(self._all):
            self.refuse(session, StatusCode.SHUTDOWN, now)
        self._backoffs.clear()  # the new settings may suit a peer that rejected the old (§2.5.3)
        for peer in sorted(self._waiting):
            self._retries.set(peer, now + AFTER_FAILURE_S[0])

    def advance(self, now: float) -> None:
        for session in [each for each in self._all if not each.closed]:
            if now >= session.heard + session.hold_s:
                expired = StatusCode.KEEPALIVE_TIMER_EXPIRED
                self.refuse(session, expired if session.adjacency else StatusCode.NO_HELLO, now)
            elif now >= _keepalive_due(session):
                session.send(writing.KEEPALIVE)
                session.spoke = now
        while peer := self._retries.pop_due(now):
            self._waiting.remove(peer)
            self.review(peer, StatusCode.SHUTDOWN, now)

    def deadlines(self) -> list[float | None]:
        live = (each for each in self._all if not each.closed)
        own = (min(each.heard + each.hold_s, _keepalive_due(each)) for each in live)
        return [self._retries.next_deadline(), *own]

    def take_output(self) -> list[Output]:
        found = []
        for session in list(self._all):
            if session.unsent or session.closed or session in self._unopened:
                self.sent.update(type_name(each.type) for each in session.unsent)
                data = pack_stream(self._lsr.id, session.unsent, session.max_pdu)
                found.append(Output(session, data, tuple(each.type for each in session.unsent)))
                session.unsent = []
            if session.closed:
                del self._all[session]
        self._unopened.clear()
        return found

    def _add(self, remote: Address, now: float) -> LdpSession:
        session = LdpSession(self._lsr, self.settings, remote, now)
        self._all[session] = None
        return session

    def _adjacency(self, peer: LsrId) -> HelloAdjacency | None:
        """Returns an adjacency of the family that the session must use (RFC 7552 §6.1.1)."""
        for each in self._discovery.adjacencies.get(peer, {}).values():
            if not each.dual_stack or each.transport.version == self.settings.transport:
                return each
        return None

    def _admit(self, session: LdpSession, adjacency: HelloAdjacency, now: float) -> None:
        existing = self.by_peer.get(adjacency.peer)
        if existing or session.active:  # RFC 7552 §6.1, item 7
            self.end(session, "there is a session already", now)
            if existing and existing.state is SessionState.OPERATIONAL:
                existing.send(writing.KEEPALIVE)  # if the peer has restarted, TCP will now say so
        else:
            session.match(adjacency)
            self.by_peer[adjacency.peer] = session


def _keepalive_due(session: LdpSession) -> float:
    if session.state is not SessionState.OPERATIONAL:
        return float("inf")
    return session.spoke + session.hold_s / 3
