"""RSVP's sockets. Open them inside the router's namespace; use them from anywhere."""

import fcntl
import socket
import struct
from collections.abc import Iterator, Mapping

from graftlab.linux import sockets
from graftlab.router.agent.services.rsvp import datagrams
from graftlab.router.agent.sockets import SocketWrapper
from graftlab.router.protocols.node import Neighbour
from graftlab.router.protocols.rsvp.writing import RsvpPacket

_SIOCGARP = 0x8954
_ARP_REQUEST = struct.Struct("=H2x4s8x2x6s8x20x16s")  # family, address, MAC address, interface
_BATCH = 512


class RsvpSocket(SocketWrapper):
    """Receives the RSVP packets sent to the router, and those in transit with Router Alert."""

    def __init__(self, mtus: Mapping[int, int]) -> None:
        self.unsent = 0
        self._mtus = mtus
        self._identification = 0
        self._frames: socket.socket | None = None
        self._socket = sockets.open_raw(socket.IPPROTO_RSVP)
        sockets.set_control_priority(self._socket)
        for option in (socket.IP_HDRINCL, sockets.IP_ROUTER_ALERT):
            self._socket.setsockopt(socket.IPPROTO_IP, option, 1)

    def allow_labels(self) -> None:
        """Opens a packet socket to send messages through a bypass, with either label engine."""
        if self._frames is None:
            self._frames = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
            self._frames.setblocking(False)
            sockets.set_control_priority(self._frames)
            sockets.enlarge_control_buffers(self._frames)

    def receive(self) -> Iterator[sockets.Datagram]:
        return sockets.receive_raw(self._socket, _BATCH)

    def send(self, packet: RsvpPacket) -> None:
        via = packet.via
        self._identification = self._identification % 0xFFFF + 1  # the kernel would replace 0
        out = [sockets.pktinfo(via.index, via.local.packed)]
        try:
            for piece in datagrams.fragments(packet, self._identification, self._mtus[via.index]):
                if packet.labels:
                    self._send_labelled(datagrams.label_stack(packet) + piece, via)
                else:  # with IP_HDRINCL, this address chooses the next hop, and the header stays
                    self._socket.sendmsg([piece], out, 0, (str(via.address), 0))
        except OSError:
            self.unsent += 1  # the link is down or full; RSVP recovers as from any loss

    def close(self) -> None:
        super().close()
        if self._frames:
            self._frames.close()

    def _send_labelled(self, data: bytes, via: Neighbour) -> None:
        assert self._frames
        ask = _ARP_REQUEST.pack(socket.AF_INET, via.address.packed, b"", via.interface.encode())
        mac = _ARP_REQUEST.unpack(fcntl.ioctl(self._socket, _SIOCGARP, ask))[2]
        self._frames.sendto(data, (via.interface, sockets.ETH_P_MPLS_UC, 0, 0, mac))
