"""DFP's inputs: a tun device for the packets that it forwards, and a tap for IS-IS's LSPs."""

import os
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

from graftlab.errors import HostError
from graftlab.features.mobility.protocol import codec
from graftlab.features.mobility.protocol.lsp import LLC, LSP_TYPE
from graftlab.linux import devices, sockets
from graftlab.linux.netlink import rtm

ETHERNET_BYTES = 14

_TUN = "/dev/net/tun"
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x1, 0x1000
_QUEUE = 20_000  # packets: enough to outlast a stall of the agent


class Tun:
    """Open it inside the router's namespace. Closing it removes the device and its routes."""

    name = "dfp0"

    def __init__(self) -> None:
        try:
            self._descriptor = os.open(_TUN, os.O_RDWR | os.O_NONBLOCK | os.O_CLOEXEC)
        except OSError as error:
            raise HostError(f"DFP needs {_TUN}: {error.strerror}; try `modprobe tun`") from None
        self._set(self._descriptor, _TUNSETIFF, _IFF_TUN | _IFF_NO_PI)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
            self._set(control, devices.SIOCSIFMTU, sockets.LONGEST_PACKET)
            self._set(control, devices.SIOCSIFTXQLEN, _QUEUE)
            self._set(control, devices.SIOCSIFFLAGS, rtm.IFF_UP)
        self.index = socket.if_nametoindex(self.name)

    def fileno(self) -> int:
        return self._descriptor

    def receive(self) -> Iterator[bytes]:
        with suppress(BlockingIOError):
            for _ in range(sockets.BATCH):
                yield os.read(self._descriptor, sockets.LONGEST_PACKET)

    def send(self, packet: bytes) -> None:
        """Adds one to the TTL, because the kernel routes the packet twice in this one router."""
        os.write(self._descriptor, codec.with_ttl(packet, min(packet[8] + 1, 255)))

    def close(self) -> None:
        os.close(self._descriptor)

    def _set(self, descriptor: socket.socket | int, command: int, value: int) -> None:
        devices.ioctl(descriptor, command, self.name, struct.pack("=i", value))


def open_lsp_tap() -> socket.socket:
    """Opens a socket that captures the LSPs that the router receives, and those that it sends."""
    tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(sockets.ETH_P_ALL))
    sockets.enlarge_control_buffers(tap)
    filter_control(tap, with_dfp=False)
    return tap


def filter_control(tap: socket.socket, *, with_dfp: bool) -> None:
    """Lets the tap take only LSPs, and `with_dfp` DFP's notifications and acknowledgements."""
    program = (
        (sockets.LOAD_HALF, 0, 0, 12),
        (sockets.IF_EQUAL, 0, 2, sockets.ETH_P_IP),
        (sockets.LOAD_BYTE, 0, 0, ETHERNET_BYTES + 9),
        (sockets.IF_EQUAL, 3 if with_dfp else 4, 4, codec.PROTOCOL),
        (sockets.IF_GREATER, 3, 0, 1500),  # an EtherType; IS-IS's frames have a length there
        (sockets.LOAD_BYTE, 0, 0, ETHERNET_BYTES + len(LLC) + 4),
        (sockets.IF_EQUAL, 0, 1, LSP_TYPE),
        (sockets.RETURN, 0, 0, sockets.LONGEST_PACKET),
        (sockets.RETURN, 0, 0, 0),
    )
    sockets.attach_filter(tap, program)


def frames(tap: socket.socket) -> Iterator[bytes]:
    """Yields the frames that are waiting."""
    with suppress(BlockingIOError):
        while True:
            yield tap.recv(sockets.LONGEST_PACKET, socket.MSG_DONTWAIT)


def isis_pdu(frame: bytes) -> bytes | None:
    start = ETHERNET_BYTES + len(LLC)
    return frame[start:] if frame[ETHERNET_BYTES:start] == LLC else None
