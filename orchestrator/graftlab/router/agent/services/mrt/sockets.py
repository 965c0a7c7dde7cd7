"""IGMP's sockets. Open them inside the node's namespace; use them from anywhere."""

import ctypes
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import IPv4Address

from graftlab.router.agent import datagrams
from graftlab.router.protocols.mrt import codec
from graftlab.router.protocols.mrt.speaker import Speaker

# Linux's numbers, which the socket module lacks.
_IP_PKTINFO = 8
_SO_ATTACH_FILTER, _SO_RCVBUFFORCE = 26, 33
_ETH_P_IP = 0x0800

_PKTINFO = struct.Struct("=i4s4x")  # interface index, local address
_ROUTER_ALERT = bytes([0x94, 4, 0, 0])  # RFC 3376 §4
_CS6 = 0xC0
_BUFFER_BYTES = 4 << 20
_BATCH = 256
# Classic BPF: load the IP header's protocol, and keep the packet only if that is IGMP.
_ONLY_IGMP = ((0x30, 0, 0, 9), (0x15, 0, 1, socket.IPPROTO_IGMP), (6, 0, 0, 0xFFFF), (6, 0, 0, 0))


class MrtSocket:
    """Carries a speaker's messages."""

    def __init__(self, speaker: Speaker) -> None:
        self._speaker = speaker
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_IGMP)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
        for option, value in (
            (_IP_PKTINFO, 1),
            (socket.IP_TOS, _CS6),
            (socket.IP_TTL, 255),
            (socket.IP_MULTICAST_LOOP, 0),
        ):
            self._socket.setsockopt(socket.IPPROTO_IP, option, value)

    def fileno(self) -> int:
        return self._socket.fileno()

    def receive(self, now: float) -> None:
        for _ in range(_BATCH):
            try:
                ip, extra, _, _ = self._socket.recvmsg(0xFFFF, socket.CMSG_SPACE(_PKTINFO.size))
            except BlockingIOError:
                return
            if codec.is_mrt(igmp := datagrams.payload(ip)):
                ends = IPv4Address(ip[12:16]), IPv4Address(ip[16:20])
                self._speaker.receive(igmp, *ends, _PKTINFO.unpack(extra[0][2])[0], now)

    def flush(self) -> None:
        for packet in self._speaker.take_packets():
            way = (socket.IPPROTO_IP, _IP_PKTINFO, _PKTINFO.pack(0, packet.source.packed))
            self._send(codec.encode(packet.message), packet.destination, way)

    def query(self, igmp: bytes, destination: IPv4Address, index: int) -> None:
        way = (socket.IPPROTO_IP, _IP_PKTINFO, _PKTINFO.pack(index, bytes(4)))
        self._send(igmp, destination, way, (socket.IPPROTO_IP, socket.IP_RETOPTS, _ROUTER_ALERT))

    def close(self) -> None:
        self._socket.close()

    def _send(self, igmp: bytes, to: IPv4Address, *options: tuple[int, int, bytes]) -> None:
        with suppress(OSError):  # no route, or a link that is down: a loss like any other
            self._socket.sendmsg([igmp], options, 0, (str(to), 0))


class LanSocket:
    """Hears all IGMP on one interface. Without multicast routing, the kernel would drop reports."""

    def __init__(self, interface: str) -> None:
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *i) for i in _ONLY_IGMP))
        program = struct.pack("HP", len(_ONLY_IGMP), ctypes.addressof(code))
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
        self._socket.bind((interface, _ETH_P_IP))

    def fileno(self) -> int:
        return self._socket.fileno()

    def receive(self) -> Iterator[bytes]:
        for _ in range(_BATCH):
            try:
                ip = self._socket.recv(0xFFFF)
            except OSError:  # nothing is waiting, or the interface has gone down
                return
            if whole := ip[: int.from_bytes(ip[2:4])]:  # without Ethernet's padding
                yield datagrams.payload(whole)

    def close(self) -> None:
        self._socket.close()
