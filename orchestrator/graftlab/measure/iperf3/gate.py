"""Holds an iperf3 client between the end of its handshake and its first data.

iperf3 has no option to start later, and a handshake through a loaded network takes any time. So
the handshake comes early, and the client is kept from reading its last message, TEST_START:

1. A filter on the client's control socket drops that message, and lets all before it through.
2. After a drop, the socket's low-water mark is raised and the filter removed. TCP delivers the
   message again, and it waits in the socket without waking the client.
3. Lowering the mark wakes the client, which then starts its timers and sends.
"""

import fcntl
import os
import socket
import sys
import termios
from contextlib import suppress

from graftlab.errors import HostError
from graftlab.lab.host.clocks import LabClock
from graftlab.linux import sockets
from graftlab.linux.sockets import IF_EQUAL, IF_GREATER, LOAD_BYTE, RETURN
from graftlab.measure.iperf3.borrowed import as_socket, tcp_sockets

_TEST_START = 1  # TEST_RUNNING follows it; each is one byte
_MESSAGE_BYTES = 2
_LOW_WATER_BYTES = 64
_SO_DETACH_FILTER = 27
_AND, _SHIFT_RIGHT, _TO_INDEX, _LOAD_LENGTH, _LOAD_BYTE_AT_INDEX = 0x54, 0x74, 0x07, 0x80, 0x50
_WITH_INDEX = 0x08
_FILTER = (  # a segment begins with TCP's header
    (LOAD_BYTE, 0, 0, 12),
    (_AND, 0, 0, 0xF0),
    (_SHIFT_RIGHT, 0, 0, 2),
    (_TO_INDEX, 0, 0, 0),  # the header's length
    (_LOAD_LENGTH, 0, 0, 0),
    (IF_GREATER | _WITH_INDEX, 0, 3, 0),
    (_LOAD_BYTE_AT_INDEX, 0, 0, 0),
    (IF_EQUAL, 0, 1, _TEST_START),
    (RETURN, 0, 0, 0),
    (RETURN, 0, 0, 0xFFFFFFFF),
)


class StartGate:
    def __init__(self, pid: int, clock: LabClock) -> None:
        """The client must have connected, and its server must not have answered yet."""
        self._clock = clock
        controls = [as_socket(os.dup(sock.fileno())) for sock in tcp_sockets(pid)]
        if not controls:
            raise HostError("an iperf3 client ended before its handshake")
        (self._socket,) = controls
        sockets.attach_filter(self._socket, _FILTER)
        self._since: float | None = None
        self.is_open = False
        self.held_s = 0.0

    def poll(self) -> bool:
        """Call this often, until it says that the client has all that it needs to start."""
        if self._since is None and sockets.receive_drops(self._socket):
            self._since = self._clock.now()
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, _LOW_WATER_BYTES)
            self._remove_filter()
        waiting = fcntl.ioctl(self._socket, termios.FIONREAD, bytes(4))
        return self._since is not None and int.from_bytes(waiting, sys.byteorder) >= _MESSAGE_BYTES

    def open(self) -> None:
        self._remove_filter()
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, 1)
        self.held_s = 0.0 if self._since is None else self._clock.now() - self._since
        self.is_open = True
        self.close()

    def _remove_filter(self) -> None:
        with suppress(FileNotFoundError):
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_DETACH_FILTER, 0)

    def close(self) -> None:
        self._socket.close()
