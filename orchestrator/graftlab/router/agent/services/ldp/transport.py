"""Carries an LDP speaker's Hellos and sessions over the router's sockets."""

from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any

from graftlab.router.agent.sent import IP_HEADER_BYTES
from graftlab.router.agent.service import ServiceContext
from graftlab.router.agent.services.ldp.sockets import Connection, HelloSocket
from graftlab.router.agent.services.ldp.tcp import KernelTcp, Tcp
from graftlab.router.agent.services.ldp.virtual_tcp import VirtualTcp
from graftlab.router.protocols.ldp.codec import MessageType
from graftlab.router.protocols.ldp.session import LdpSession
from graftlab.router.protocols.ldp.sessions import Output
from graftlab.router.protocols.ldp.speaker import Speaker
from graftlab.router.protocols.prefixes import Address
from graftlab.router.protocols.tcp.codec import mss_for
from graftlab.router.protocols.tcp.connection import TcpConnection

_MOST_UNSENT = 64 << 20  # bytes queued for a peer that does not read
_UDP_HEADER_BYTES, _TCP_HEADER_BYTES = 8, 20


class LdpTransport:
    def __init__(self, context: ServiceContext, speaker: Speaker) -> None:
        self._speaker = speaker
        self._log, self._mtu = context.sent, context.setup.smallest_mtu
        self._hellos: dict[int, HelloSocket] = {}
        self._connections: dict[LdpSession, Connection | TcpConnection] = {}
        kind = VirtualTcp if context.clock.is_virtual else KernelTcp
        self.tcp: Tcp[Any] = kind(context, self._accept)
        self.failed: list[tuple[LdpSession, str]] = []
        self._sources: dict[tuple[int | None, int], Address] = {  # IPv6's is the link-local one
            (link.index, each[0].version): each[0].ip
            for link in context.setup.interfaces
            for each in (link.addresses, link.addresses6)
            if each
        }
        with ExitStack() as opened, context.entered():
            for version, own in speaker.lsr.transport.items():
                hellos = self._hellos[version] = opened.enter_context(closing(HelloSocket(own)))
                context.sockets.watch(hellos, partial(self._receive_hellos, hellos))
                opened.callback(context.sockets.unwatch, hellos)
                self.tcp.listen(own, opened)
            self._opened = opened.pop_all()

    def join(self, indexes: frozenset[int]) -> None:
        for each in self._hellos.values():
            each.join(indexes)

    def advance(self, now: float) -> None:
        """Runs TCP's timers, and reports the failures that `flush` met too late for the table."""
        self.tcp.advance(now)
        while self.failed:
            self._speaker.lost(*self.failed.pop(), now)

    def flush(self) -> None:
        for channel, data in self._speaker.take_hellos():
            version = channel.destination.version
            source = self._sources.get((channel.index, version))
            if self._hellos[version].send(channel, data, source):
                self._log.note(IP_HEADER_BYTES[version] + _UDP_HEADER_BYTES + len(data))
        for output in self._speaker.take_output():
            session = output.session
            if output.data and session in self._connections:
                self._note(output)
            if session.closed:
                self._close(session, output.data)
                continue
            try:
                self._send(session, output.data)
            except OSError as error:
                self.failed.append((session, _reason(error)))
        self.tcp.flush()

    def close(self) -> None:
        for session in list(self._connections):
            self._close(session, b"")
        self._opened.close()

    def _note(self, output: Output) -> None:
        """Charges plain headers for each segment, so that both TCPs give the same figure."""
        version, size = output.session.remote.version, len(output.data)
        segments = -(-size // mss_for(self._mtu, version))
        size += segments * (IP_HEADER_BYTES[version] + _TCP_HEADER_BYTES)
        triggered = any(each != MessageType.KeepAlive for each in output.types)
        self._log.note(size, len(output.types), triggered=triggered)

    def _send(self, session: LdpSession, data: bytes) -> None:
        if session not in self._connections:
            self._connections[session] = self.tcp.connect(session.remote, session.local)
        self._connections[session].send(data)
        self._watch(session)
        if len(self._connections[session].unsent) > _MOST_UNSENT:
            self.failed.append((session, "the peer does not read"))

    def _close(self, session: LdpSession, last: bytes) -> None:
        if connection := self._connections.pop(session, None):
            with suppress(OSError):
                connection.send(last)
            self.tcp.close(connection)

    def _watch(self, session: LdpSession) -> None:
        self.tcp.watch(self._connections[session], partial(self._exchange, session))

    def _receive_hellos(self, hellos: HelloSocket, now: float) -> None:
        for datagram, origin in hellos.receive():
            self._speaker.hear(datagram, origin, now)

    def _accept(self, connection: Connection | TcpConnection, remote: Address, now: float) -> None:
        session = self._speaker.accepted(remote, now)
        self._connections[session] = connection
        self._watch(session)

    def _exchange(self, session: LdpSession, now: float) -> None:
        connection = self._connections[session]
        was_connecting = connection.connecting
        try:
            data = connection.exchange()
        except (OSError, EOFError) as error:
            self._speaker.lost(session, _reason(error), now)
            self._close(session, b"")
            return
        if was_connecting:
            self._speaker.connected(session, now)
        if data:
            self._speaker.receive(session, data, now)
        self._watch(session)


def _reason(error: OSError | EOFError) -> str:
    return (error.strerror or "").lower() if isinstance(error, OSError) else str(error)
