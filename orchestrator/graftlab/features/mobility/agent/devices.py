"""How packets get to DFP: a tun device for those that it forwards, and a tap for IS-IS's."""

import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

from graftlab.errors import HostError
from graftlab.features.mobility.protocol import codec
from graftlab.features.mobility.protocol.lsp import LLC, LSP_TYPE
from graftlab.linux import protocol_sockets

ETHERNET_BYTES = 14

_TUN = "/dev/net/tun"
_TUNSETIFF, _BARE_TUN = 0x400454CA, 0x1001
_SIOCSIFFLAGS, _SIOCSIFMTU, _SIOCSIFTXQLEN = 0x8914, 0x8922, 0x8943
_QUEUE = 20_000  # packets: enough to ride out a stall of the agent


class Tun:
    """Open it inside the router's namespace. It goes, with its routes, when it is closed."""

    name = "dfp0"

    def __init__(self) -> None:
        try:
            self._descriptor = os.open(_TUN, os.O_RDWR | os.O_NONBLOCK | os.O_CLOEXEC)
        except OSError as error:
            raise HostError(f"DFP needs {_TUN}: {error.strerror}; try `modprobe tun`") from None
        fcntl.ioctl(self._descriptor, _TUNSETIFF, self._request(_BARE_TUN))
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
            settings = {
                _SIOCSIFMTU: protocol_sockets.LONGEST_PACKET,
                _SIOCSIFTXQLEN: _QUEUE,
                _SIOCSIFFLAGS: 1,
            }
            for command, value in settings.items():
                fcntl.ioctl(control, command, self._request(value))
        self.index = socket.if_nametoindex(self.name)

    def fileno(self) -> int:
        return self._descriptor

    def receive(self) -> Iterator[bytes]:
        with suppress(BlockingIOError):
            for _ in range(protocol_sockets.BATCH):
                yield os.read(self._descriptor, protocol_sockets.LONGEST_PACKET)

    def send(self, packet: bytes) -> None:
        """The kernel routes it a second time, but the router is to take only one off its TTL."""
        os.write(self._descriptor, codec.with_ttl(packet, min(packet[8] + 1, 255)))

    def close(self) -> None:
        os.close(self._descriptor)

    def _request(self, value: int) -> bytes:
        return struct.pack("=16si20x", self.name.encode(), value)


def open_lsp_tap() -> socket.socket:
    """Hears the LSPs that the router receives, and those that it sends."""
    tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(protocol_sockets.ETH_P_ALL))
    protocol_sockets.enlarge_buffers(tap)
    keep_control(tap, with_dfp=False)
    return tap


def keep_control(tap: socket.socket, *, with_dfp: bool) -> None:
    """From now on it takes only LSPs, and perhaps DFP's notifications and acknowledgements."""
    program = (
        (protocol_sockets.LOAD_HALF, 0, 0, 12),
        (protocol_sockets.IF_EQUAL, 0, 2, protocol_sockets.ETH_P_IP),
        (protocol_sockets.LOAD_BYTE, 0, 0, ETHERNET_BYTES + 9),
        (protocol_sockets.IF_EQUAL, 3 if with_dfp else 4, 4, codec.PROTOCOL),
        (protocol_sockets.IF_GREATER, 3, 0, 1500),  # a type, where IS-IS's frames have a length
        (protocol_sockets.LOAD_BYTE, 0, 0, ETHERNET_BYTES + len(LLC) + 4),
        (protocol_sockets.IF_EQUAL, 0, 1, LSP_TYPE),
        (protocol_sockets.RETURN, 0, 0, protocol_sockets.LONGEST_PACKET),
        (protocol_sockets.RETURN, 0, 0, 0),
    )
    protocol_sockets.attach_filter(tap, program)


def frames(tap: socket.socket) -> Iterator[bytes]:
    """All that are waiting."""
    with suppress(BlockingIOError):
        while True:
            yield tap.recv(protocol_sockets.LONGEST_PACKET, socket.MSG_DONTWAIT)


def isis_pdu(frame: bytes) -> bytes | None:
    start = ETHERNET_BYTES + len(LLC)
    return frame[start:] if frame[ETHERNET_BYTES:start] == LLC else None
