"""Carries LDP's sessions on the virtual clock, which the kernel's TCP timers do not follow.

The agent's own TCP sends and receives real segments by raw sockets. The kernel routes them.
"""

from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from random import Random

from graftlab.router.agent.service import ServiceContext
from graftlab.router.agent.services.ldp.sockets import HeldPort, SegmentSocket
from graftlab.router.agent.services.ldp.tcp import Accepted, Tcp
from graftlab.router.protocols.ldp.codec import PORT
from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.prefixes import Address
from graftlab.router.protocols.tcp import codec
from graftlab.router.protocols.tcp.codec import Flag, Segment
from graftlab.router.protocols.tcp.connection import State, TcpConnection, reset_for
from graftlab.runtime.loop import Callback
from graftlab.runtime.timers import earliest

_PORTS = range(61000, 65536)  # above those that Linux gives to other programs

_Key = tuple[Address, int, int]  # the peer's address, our port and the peer's


@dataclass
class _Open:
    key: _Key
    held: HeldPort | None = None  # if we connected
    ready: Callback | None = None  # once the transport has the connection


class VirtualTcp(Tcp[TcpConnection]):
    def __init__(self, context: ServiceContext, accepted: Accepted[TcpConnection]) -> None:
        self._context, self._accepted = context, accepted
        # With a generator of its own, the router chooses the same labels on both clocks.
        self._rng = Random(f"{context.setup.seed} {context.setup.name} tcp")
        self._port_numbers = count(self._rng.randrange(len(_PORTS)))
        self._sockets: dict[int, SegmentSocket] = {}
        self._open: dict[TcpConnection, _Open] = {}
        self._by_key: dict[_Key, TcpConnection] = {}

    def listen(self, own: Address, opened: ExitStack) -> None:
        opened.enter_context(closing(HeldPort(own, PORT)))
        raw = self._sockets[own.version] = opened.enter_context(closing(SegmentSocket(own)))
        self._context.sockets.watch(raw, partial(self._receive, raw))
        opened.callback(self._context.sockets.unwatch, raw)

    def connect(self, remote: Address, local: Address) -> TcpConnection:
        port = _PORTS[next(self._port_numbers) % len(_PORTS)]
        with self._context.entered():
            connection = self._add(_Open((remote, port, PORT), HeldPort(local, port)))
        try:
            for syn in connection.take_segments(self._context.clock.now()):
                self._sockets[remote.version].send(syn, remote)
        except OSError:  # as with the kernel's TCP, the lack of a route fails at once
            self.close(connection)
            raise
        return connection

    def watch(self, connection: TcpConnection, ready: Callback) -> None:
        self._open[connection].ready = ready

    def close(self, connection: TcpConnection) -> None:
        entry = self._open.pop(connection)
        del self._by_key[entry.key]
        self._send(connection.close(self._context.clock.now()), entry.key[0])
        if entry.held:
            entry.held.close()

    def advance(self, now: float) -> None:
        for connection in list(self._open):
            connection.advance(now)
            self._report(connection, now)

    def flush(self) -> None:
        now = self._context.clock.now()
        for connection, entry in self._open.items():
            self._send(connection.take_segments(now), entry.key[0])

    def next_deadline(self) -> float | None:
        return earliest(each.deadline for each in self._open)

    def reset_all(self) -> None:
        for connection, entry in self._open.items():
            self._send(connection.close(self._context.clock.now()), entry.key[0])

    def _add(self, entry: _Open) -> TcpConnection:
        remote, ports = entry.key[0], entry.key[1:]
        mss = codec.mss_for(self._context.setup.smallest_mtu, remote.version)
        iss = self._rng.randrange(codec.MODULUS)
        connection = self._by_key[entry.key] = TcpConnection(
            ports, iss, mss, active=bool(entry.held)
        )
        self._open[connection] = entry
        return connection

    def _receive(self, raw: SegmentSocket, now: float) -> None:
        for data, remote in raw.receive():
            try:
                segment = codec.decode(data, remote, raw.own)
            except PeerError:
                continue
            key = remote, segment.destination_port, segment.source_port
            connection = self._by_key.get(key)
            if not connection and segment.destination_port == PORT:  # the kernel resets all others
                if segment.flags & (Flag.SYN | Flag.ACK | Flag.RST) == Flag.SYN:
                    connection = self._add(_Open(key))
                else:
                    self._send(reset_for(segment), remote)
            if connection:
                connection.receive(segment, now)
                self._report(connection, now)

    def _report(self, connection: TcpConnection, now: float) -> None:
        """Tells the transport all the news. It closes a connection that has failed."""
        entry = self._open[connection]
        if not entry.ready and connection.state is State.ESTABLISHED:
            self._accepted(connection, entry.key[0], now)
        elif not entry.ready and connection.state is State.CLOSED:
            self.close(connection)
        while entry.ready and connection in self._open and connection.is_ready:
            entry.ready(now)

    def _send(self, segments: list[Segment], remote: Address) -> None:
        for segment in segments:
            with suppress(OSError):  # no route, or a link that is down: a loss like any other
                self._sockets[remote.version].send(segment, remote)
