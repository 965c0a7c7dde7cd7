"""Lets a controller connect to the management socket of a router on another machine.

Such a router gets an empty namespace here, in which a proxy listens at its socket's address. The
data goes over the machines' control connections, and never over the lab's links.
"""

import socket
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from threading import Lock

from graftlab.frozen import frozen
from graftlab.lab.context import BuildContext
from graftlab.lab.host.loop_thread import LoopThread
from graftlab.linux.netns import entered
from graftlab.router.agent.client import ADDRESS

_REDIALS, _REDIAL_S = 500, 0.01  # while an agent that was killed comes back


@frozen
class ProxyMessage:
    """A piece of a proxied connection, on its way to another machine."""

    to: int
    connection: tuple[int, int]  # the caller's machine, and its number there
    data: bytes = b""  # empty to close the connection
    dial: str | None = None  # the router, in a connection's first message


@dataclass
class _ProxiedConnection:
    sock: socket.socket
    header: ProxyMessage  # of whatever is read from the socket
    connected: bool = False
    unsent: bytearray = field(default_factory=bytearray)
    peer_closed: bool = False


class Proxies:
    """One thread carries all the connections."""

    def __init__(
        self,
        context: BuildContext,
        namespaces: Mapping[str, int],
        own: int,
        send: Callable[[ProxyMessage], None],
    ) -> None:
        self._sandbox, self._namespaces = context.sandbox, namespaces
        self._own, self._send = own, send
        self._proxy_namespaces: dict[str, int] = {}
        self._lock, self._numbers = Lock(), count()
        self._listeners: list[socket.socket] = []
        self._connections: dict[tuple[int, int], _ProxiedConnection] = {}
        context.stack.callback(self._close_sockets)
        self._thread = LoopThread(context.stack, context.clock)
        self._loop = self._thread.loop
        self._thread.start()

    def namespace_for(self, router: str, machine: int) -> int:
        with self._lock:
            if router not in self._proxy_namespaces:
                self._proxy_namespaces[router] = self._sandbox.add_namespace({})
                self._listeners.append(listener := _socket_in(self._proxy_namespaces[router]))
                listener.bind(ADDRESS)
                listener.listen()
                accept = partial(self._accept, listener, router, machine)
                self._thread.call(self._loop.watch, listener, accept)
            return self._proxy_namespaces[router]

    def deliver(self, message: ProxyMessage) -> None:
        self._thread.call(self._receive, message)

    def _accept(self, listener: socket.socket, router: str, machine: int, now: float) -> None:
        caller, _ = listener.accept()
        caller.setblocking(False)
        header = ProxyMessage(machine, (self._own, next(self._numbers)))
        connection = _ProxiedConnection(caller, header, connected=True)
        self._connections[header.connection] = connection
        self._send(replace(header, dial=router))
        self._relay(connection, now)

    def _receive(self, message: ProxyMessage) -> None:
        key, now = message.connection, self._loop.clock.now()
        if message.dial is not None:
            sock = _socket_in(self._namespaces[message.dial])
            self._connections[key] = _ProxiedConnection(sock, ProxyMessage(key[0], key))
            self._dial(self._connections[key], _REDIALS, now)
        elif connection := self._connections.get(key):
            connection.unsent += message.data
            connection.peer_closed = not message.data
            if connection.connected:
                self._relay(connection, now)

    def _dial(self, connection: _ProxiedConnection, tries: int, now: float) -> None:
        if not tries:
            self._close(connection)
        elif connection.sock.connect_ex(ADDRESS):
            self._loop.call_at(now + _REDIAL_S, partial(self._dial, connection, tries - 1))
        else:
            connection.connected = True
            self._relay(connection, now)

    def _relay(self, connection: _ProxiedConnection, _now: float) -> None:
        """Writes and reads as much as the socket allows, and then waits for it again."""
        sock, unsent = connection.sock, connection.unsent
        with suppress(OSError):  # it is full, or else the read will show that it has closed
            if unsent:
                del unsent[: sock.send(unsent)]
            if connection.peer_closed and not unsent:
                sock.shutdown(socket.SHUT_RDWR)
        with suppress(OSError):
            try:
                while data := sock.recv(1 << 18):
                    self._send(replace(connection.header, data=data))
            except BlockingIOError:
                self._loop.watch(sock, partial(self._relay, connection), writing=bool(unsent))
                return
        self._close(connection)

    def _close(self, connection: _ProxiedConnection) -> None:
        self._loop.unwatch(connection.sock)
        connection.sock.close()
        del self._connections[connection.header.connection]
        self._send(connection.header)

    def _close_sockets(self) -> None:
        for sock in (*self._listeners, *(each.sock for each in self._connections.values())):
            sock.close()


def _socket_in(namespace: int) -> socket.socket:
    with entered(namespace):
        return socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
