"""What LDP's transport needs of a TCP, and the kernel's TCP in that form."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import Generic, TypeVar

from graftlab.router.agent.service import ServiceContext
from graftlab.router.agent.services.ldp.sockets import Connection, SessionListener
from graftlab.router.protocols.ldp.codec import PORT
from graftlab.router.protocols.prefixes import Address
from graftlab.runtime.loop import Callback

_Connection = TypeVar("_Connection")
Accepted = Callable[[_Connection, Address, float], None]  # with the peer's address, and the time


class Tcp(Generic[_Connection]):
    """A TCP whose timers are the kernel's needs only the abstract methods."""

    @abstractmethod
    def listen(self, own: Address, opened: ExitStack) -> None:
        """Accepts connections until `opened` closes. Call it inside the router's namespace."""

    @abstractmethod
    def connect(self, remote: Address, local: Address) -> _Connection: ...

    @abstractmethod
    def watch(self, connection: _Connection, ready: Callback) -> None:
        """Calls `ready` when `exchange` has work. Call it again after using the connection."""

    @abstractmethod
    def close(self, connection: _Connection) -> None: ...

    def advance(self, now: float) -> None:
        """Runs the timers that are due."""

    def flush(self) -> None:
        """Sends the segments that are waiting."""

    def next_deadline(self) -> float | None:
        return None

    def reset_all(self) -> None:
        """Resets every connection, if the end of this process would not."""


class KernelTcp(Tcp[Connection]):
    def __init__(self, context: ServiceContext, accepted: Accepted[Connection]) -> None:
        self._context, self._accepted = context, accepted
        self._writing: dict[Connection, bool] = {}  # how each is watched

    def listen(self, own: Address, opened: ExitStack) -> None:
        listener = opened.enter_context(closing(SessionListener(own.version)))
        self._context.sockets.watch(listener, partial(self._accept, listener))
        opened.callback(self._context.sockets.unwatch, listener)

    def connect(self, remote: Address, local: Address) -> Connection:
        with self._context.entered():
            return Connection.to(remote, PORT, local)

    def watch(self, connection: Connection, ready: Callback) -> None:
        if self._writing.get(connection) != connection.wants_to_write:
            self._writing[connection] = connection.wants_to_write
            self._context.sockets.watch(connection, ready, connection.wants_to_write)

    def close(self, connection: Connection) -> None:
        self._writing.pop(connection, None)
        self._context.sockets.unwatch(connection)
        connection.close()

    def _accept(self, listener: SessionListener, now: float) -> None:
        for connection, remote in listener.accept():
            self._accepted(connection, remote, now)
