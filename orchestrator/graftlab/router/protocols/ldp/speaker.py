"""One router's LDP, which passes datagrams to discovery and TCP data to the sessions."""

from collections import Counter
from collections.abc import Container
from dataclasses import replace

from graftlab.router.protocols.labels import LabelSpace
from graftlab.router.protocols.ldp import handlers, reading, tlvs, writing
from graftlab.router.protocols.ldp.codec import Message, MessageType, Pdu, decode, type_name
from graftlab.router.protocols.ldp.discovery import DatagramInfo, Discovery, HelloTarget
from graftlab.router.protocols.ldp.elements import WILDCARD
from graftlab.router.protocols.ldp.lsps import FecTable
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode, describe
from graftlab.router.protocols.ldp.session import LdpSession, SessionState
from graftlab.router.protocols.ldp.sessions import Output, Sessions
from graftlab.router.protocols.ldp.state import Lsr, LsrId, SpeakerSettings
from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.prefixes import Address, PrefixRoute
from graftlab.runtime.timers import earliest

_KNOWN = frozenset(MessageType)
_ADDRESS_TYPES = (MessageType.Address, MessageType.AddressWithdraw)


class Extension:
    """Register a subclass with `Speaker.extend`. It may call `Speaker.send` at any time."""

    types: Container[int] = ()  # the message types that it handles
    # It also handles each of LDP's own messages whose FEC is of one of these types. If they include
    # the wildcard's, it hears of those messages once LDP has applied and answered them.
    fec_types: Container[int] = ()
    capabilities: tuple[int, ...] = ()  # their TLV types; call `Speaker.announce` after a change

    def session_up(self, peer: LsrId, now: float) -> None:
        """Called when a session comes up, and on registration for those that are already up."""

    def session_down(self, peer: LsrId, reason: str, now: float) -> None:
        """Called when a session ends. Everything that the peer advertised is then void."""

    def addresses_changed(self, peer: LsrId, now: float) -> None:
        """Called when a peer's addresses change, so `Speaker.peer_at` may answer differently."""

    def receive(self, peer: LsrId, message: Message, now: float) -> None:
        """Handles a message. A Refusal that it raises is counted and sent as a Notification."""


class Speaker:
    """Bytes, routes and the time go in. After `advance`, bytes and `lsps.bindings()` come out."""

    def __init__(self, lsr: Lsr, labels: LabelSpace) -> None:
        self.lsr = lsr
        self.discovery = Discovery(lsr)
        self.sessions = Sessions(lsr, self.discovery, self._on_end)
        self.lsps = FecTable(lsr.id, labels)
        self.sent = self.sessions.sent
        self.received: Counter[str] = Counter()
        self.malformed = 0
        self._extensions: list[Extension] = []

    def configure(self, settings: SpeakerSettings, now: float) -> None:
        """Applies new settings. Sessions restart only if a negotiated parameter changes."""
        settings = replace(settings, capabilities=self._capabilities())
        if _agreed(settings) != _agreed(self.sessions.settings):
            self.sessions.end_all(now)
        self.sessions.settings = self.lsps.settings = settings
        self.lsps.touch_all()
        for peer in self.discovery.configure(settings, now):
            self.sessions.review(peer, StatusCode.SHUTDOWN, now)

    def stop(self, now: float) -> None:
        quiet = replace(self.lsps.settings, interfaces=frozenset(), targets=frozenset())
        self.configure(replace(quiet, accept_targeted=False), now)
        self.sessions.end_all(now)

    def extend(self, extension: Extension, now: float) -> None:
        self._extensions.append(extension)
        for peer in list(self.lsps.peers):
            extension.session_up(peer, now)
        self.announce(now)

    def announce(self, now: float) -> None:
        """Restarts the sessions if the extensions' capabilities have changed (RFC 5561 §6)."""
        if self._capabilities() != self.sessions.settings.capabilities:
            self.configure(self.sessions.settings, now)

    def has_capability(self, peer: LsrId, capability: int) -> bool:
        """Whether the peer announced it. The peer's session must be up."""
        return capability in self.lsps.peers[peer].capabilities

    def send(self, peer: LsrId, message: Message) -> int:
        """Sends over the peer's session, which must be up, and returns the message's ID."""
        return self.lsps.peers[peer].send(message)

    def peer_at(self, route: PrefixRoute) -> LsrId | None:
        """Returns the peer that a route leads to, if its session is up."""
        return self.lsps.peer_at(route)

    def hear(self, datagram: bytes, origin: DatagramInfo, now: float) -> None:
        try:
            pdu = decode(datagram)
            for message in pdu.messages:
                if message.type == MessageType.Hello:
                    reading.check_tlvs(message)
                    self._on_hello(pdu, message, origin, now)
        except PeerError:
            self.malformed += 1  # RFC 5036 §3.5.1.2.1: discovery's errors are not reported

    def accepted(self, remote: Address, now: float) -> LdpSession:
        return self.sessions.accept(remote, now)

    def connected(self, session: LdpSession, now: float) -> None:
        if not session.closed:
            self.sessions.connected(session, now)

    def receive(self, session: LdpSession, data: bytes, now: float) -> None:
        self.sessions.hold(session, data, now)
        try:
            for message in session.take_messages():
                if session.closed:
                    break
                self._on_message(session, message, now)
        except Refusal as refusal:  # the stream cannot be read any further
            self.malformed += 1
            self.sessions.refuse(session, refusal.code, now)

    def lost(self, session: LdpSession, reason: str, now: float) -> None:
        """Ends a session whose connection has closed, or could not be made."""
        self.sessions.end(session, reason, now)

    def advance(self, now: float) -> None:
        for peer in self.discovery.expire(now):
            self.sessions.review(peer, StatusCode.HOLD_TIMER_EXPIRED, now)
        self.sessions.advance(now)
        self.discovery.send_due(now)
        self.lsps.advance(now)

    def next_deadline(self) -> float | None:
        found = (*self.discovery.deadlines(), *self.sessions.deadlines(), self.lsps.next_deadline())
        return earliest(found)

    def take_hellos(self) -> list[tuple[HelloTarget, bytes]]:
        """Send these before what `take_output` returns, so that a peer knows who is connecting."""
        hellos, self.discovery.outbox = self.discovery.outbox, []
        self.sent.update(MessageType.Hello.name for _ in hellos)
        return hellos

    def take_output(self) -> list[Output]:
        return self.sessions.take_output()

    def _capabilities(self) -> tuple[int, ...]:
        return tuple(each for extension in self._extensions for each in extension.capabilities)

    def _on_hello(self, pdu: Pdu, message: Message, origin: DatagramInfo, now: float) -> None:
        self.received[type_name(message.type)] += 1
        peer, by_peer = pdu.lsr_id, self.sessions.by_peer
        before = len(self.discovery.adjacencies.get(peer, ()))
        try:
            if not self.discovery.hear(pdu, message, origin, now):
                return
        except Refusal as refusal:
            if peer in by_peer:
                self.sessions.refuse(by_peer[peer], refusal.code, now, message)
            return
        self.sessions.review(peer, StatusCode.SHUTDOWN, now)
        if peer in by_peer and by_peer[peer].unread:
            self.receive(by_peer[peer], b"", now)
        if peer in self.lsps.peers and len(self.discovery.adjacencies[peer]) != before:
            self.lsps.touch_all()

    def _on_message(self, session: LdpSession, message: Message, now: float) -> None:
        self.received[type_name(message.type)] += 1
        try:
            if message.type in _KNOWN:
                self._on_known(session, message, now)
            else:
                self._on_unknown(session, message, now)
        except Refusal as refusal:
            self.malformed += 1
            if refusal.code.fatal or session.state is not SessionState.OPERATIONAL:
                self.sessions.refuse(session, refusal.code, now, message)
            elif message.type != MessageType.Notification:  # or two LSRs might never stop
                session.send(writing.notification(refusal.code, message))

    def _on_known(self, session: LdpSession, message: Message, now: float) -> None:
        if message.type == MessageType.Notification:
            status = reading.need(message, tlvs.Status)
            if status.fatal or session.state is not SessionState.OPERATIONAL:
                reason = f"the peer said: {describe(status.code)}"
                self.sessions.end(session, reason, now, status.code)
                return
        reading.check_tlvs(message)
        session.follow(message)
        if session.state is SessionState.OPERATIONAL and session.peer not in self.lsps.peers:
            self._on_start(session, now)
        if handler := handlers.BY_TYPE.get(message.type):
            fec_type = reading.fec_type(message)
            owners = [each for each in self._extensions if fec_type in each.fec_types]
            if not owners or fec_type == WILDCARD:
                handler(self.lsps, session, message, now)
            for extension in owners:
                extension.receive(session.peer, message, now)
        for extension in self._extensions if message.type in _ADDRESS_TYPES else ():
            extension.addresses_changed(session.peer, now)

    def _on_unknown(self, session: LdpSession, message: Message, now: float) -> None:
        handler = next((each for each in self._extensions if message.type in each.types), None)
        if handler and session.state is SessionState.OPERATIONAL:
            handler.receive(session.peer, message, now)
        elif not message.u_bit:  # RFC 5036 §3.5
            raise Refusal(StatusCode.UNKNOWN_MESSAGE_TYPE)

    def _on_start(self, session: LdpSession, now: float) -> None:
        self.sessions.opened(session, now)
        for version in session.versions:
            for message in writing.addresses(self.lsr.addresses, version, session.max_pdu):
                session.send(message)
        self.lsps.add_peer(session)
        for extension in self._extensions:
            extension.session_up(session.peer, now)

    def _on_end(self, session: LdpSession, reason: str, now: float) -> None:
        self.lsps.remove_peer(session.peer)
        for extension in self._extensions:
            extension.session_down(session.peer, reason, now)


def _agreed(settings: SpeakerSettings) -> tuple[object, ...]:
    modes = settings.on_demand, settings.loop_detection, settings.transport
    return *modes, settings.keepalive_s, settings.capabilities
