"""The base of the classes that wrap one socket."""

import socket


class SocketWrapper:
    """Lets the event loop watch the `_socket` that a subclass opens."""

    _socket: socket.socket

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()
