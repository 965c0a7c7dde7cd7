"""IGMP's sockets. Open them inside the node's namespace; use them from anywhere."""

import socket
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import IPv4Address

from graftlab.features.mrt.protocol import codec
from graftlab.features.mrt.protocol.speaker import Speaker
from graftlab.linux import sockets
from graftlab.router.agent.sent import IP_HEADER_BYTES, SentLog

_ONLY_IGMP = (
    (sockets.LOAD_BYTE, 0, 0, 9),  # the IP header's protocol
    (sockets.IF_EQUAL, 0, 1, socket.IPPROTO_IGMP),
    (sockets.RETURN, 0, 0, sockets.LONGEST_PACKET),
    (sockets.RETURN, 0, 0, 0),
)
_ALERT = (socket.IPPROTO_IP, socket.IP_RETOPTS, sockets.ROUTER_ALERT)  # RFC 3376 §4


def _packet_size(igmp: bytes, *, alert: bool) -> int:
    return IP_HEADER_BYTES[4] + alert * len(sockets.ROUTER_ALERT) + len(igmp)


class MrtSocket(sockets.SocketWrapper):
    """Sends and receives a speaker's messages."""

    def __init__(self, speaker: Speaker, log: SentLog) -> None:
        self._speaker, self._log = speaker, log
        self._socket = sockets.open_raw(socket.IPPROTO_IGMP)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, sockets.CS6)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 255)

    def receive(self, now: float) -> None:
        for igmp, index, source, destination in sockets.receive_raw(self._socket):
            if codec.is_mrt(igmp):
                self._speaker.receive(igmp, source, destination, index, now)

    def flush(self) -> None:
        for packet in self._speaker.take_packets():
            pktinfo = sockets.pktinfo(0, packet.source.packed)
            self._send(codec.encode(packet.message), packet.destination, pktinfo)

    def query(self, igmp: bytes, destination: IPv4Address, index: int) -> None:
        self._send(igmp, destination, sockets.pktinfo(index, bytes(4)), _ALERT)

    def _send(self, igmp: bytes, to: IPv4Address, *options: tuple[int, int, bytes]) -> None:
        with suppress(OSError):  # no route, or a link that is down: a loss like any other
            self._socket.sendmsg([igmp], options, 0, (str(to), 0))
            self._log.note(_packet_size(igmp, alert=_ALERT in options))


class LanSocket(sockets.SocketWrapper):
    """Receives all IGMP on one interface. Without multicast routing, the kernel drops reports."""

    def __init__(self, interface: str) -> None:
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        sockets.attach_filter(self._socket, _ONLY_IGMP)
        self._socket.bind((interface, sockets.ETH_P_IP))

    def receive(self) -> Iterator[bytes]:
        for _ in range(sockets.BATCH):
            try:
                ip = self._socket.recv(sockets.LONGEST_PACKET)
            except OSError:  # nothing is waiting, or the interface has gone down
                return
            if whole := ip[: int.from_bytes(ip[2:4])]:  # without Ethernet's padding
                yield sockets.ip_payload(whole)
