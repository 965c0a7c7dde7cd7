"""RSVP's sockets. Open them inside the router's namespace; use them from anywhere."""

import fcntl
import socket
import struct
from collections.abc import Iterator, Mapping

from graftlab.linux import sockets
from graftlab.linux.sockets import CS6, ROUTER_ALERT, SocketWrapper
from graftlab.router.protocols.checksum import summed
from graftlab.router.protocols.node import Neighbour
from graftlab.router.protocols.rsvp.packet import RsvpPacket

_SIOCGARP = 0x8954
_ARP_REQUEST = struct.Struct("=H2x4s8x2x6s8x20x16s")  # family, address, MAC address, interface
_BATCH = 512
_HEADER = struct.Struct("!BBHHHBB2xII")
_MORE_FRAGMENTS = 0x2000


class RsvpSocket(SocketWrapper):
    """Receives the RSVP packets sent to the router and, after `divert_rsvp`, those in transit."""

    def __init__(self, mtus: Mapping[int, int]) -> None:
        self.unsent = 0
        self._mtus = mtus
        self._identification = 0
        self._frames: socket.socket | None = None
        self._socket = sockets.open_raw(socket.IPPROTO_RSVP)
        sockets.set_control_priority(self._socket)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_HDRINCL, 1)

    def allow_labels(self) -> None:
        """Opens a packet socket to send messages through a bypass, with either label engine."""
        if self._frames is None:
            self._frames = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            sockets.set_control_priority(self._frames)
            sockets.enlarge_control_buffers(self._frames)

    def receive(self) -> Iterator[sockets.Datagram]:
        return sockets.receive_raw(self._socket, _BATCH)

    def send(self, packet: RsvpPacket) -> int:
        """Returns the size of the IP packets that were sent, or 0 if the kernel refused them."""
        via = packet.via
        self._identification = self._identification % 0xFFFF + 1  # the kernel would replace 0
        out = [sockets.pktinfo(via.index, via.local.packed)]
        pieces = list(fragments(packet, self._identification, self._mtus[via.index]))
        try:
            for piece in pieces:
                if packet.labels:
                    self._send_labelled(_label_stack(packet) + piece, via)
                else:  # with IP_HDRINCL, this address chooses the next hop, and the header stays
                    self._socket.sendmsg([piece], out, 0, (str(via.address), 0))
        except OSError:
            self.unsent += 1  # the link is down or full; RSVP recovers as from any loss
            return 0
        return sum(map(len, pieces))

    def close(self) -> None:
        super().close()
        if self._frames:
            self._frames.close()

    def _send_labelled(self, data: bytes, via: Neighbour) -> None:
        assert self._frames
        ask = _ARP_REQUEST.pack(socket.AF_INET, via.address.packed, b"", via.interface.encode())
        mac = _ARP_REQUEST.unpack(fcntl.ioctl(self._socket, _SIOCGARP, ask))[2]
        self._frames.sendto(data, (via.interface, sockets.ETH_P_MPLS_UC, 0, 0, mac))


def fragments(packet: RsvpPacket, identification: int, mtu: int) -> Iterator[bytes]:
    """Yields a message's IP packets (RFC 791, RFC 2205 §3.3): one, unless it exceeds the MTU."""
    options = ROUTER_ALERT if packet.router_alert else b""
    header_size = _HEADER.size + len(options)
    room = mtu - header_size
    step = room if len(packet.payload) <= room else room // 8 * 8
    for offset in range(0, len(packet.payload), step):
        piece = packet.payload[offset : offset + step]
        more = _MORE_FRAGMENTS if offset + step < len(packet.payload) else 0
        header = _HEADER.pack(
            0x40 | header_size // 4,
            CS6,
            header_size + len(piece),
            identification,
            more | offset // 8,
            packet.ttl,
            socket.IPPROTO_RSVP,
            int(packet.source),
            int(packet.destination),
        )
        yield summed(header + options, at=10) + piece


def _label_stack(packet: RsvpPacket) -> bytes:
    """Encodes the labels (RFC 3032 §2.1), with the traffic class of network control."""
    last = len(packet.labels) - 1
    return b"".join(
        (label << 12 | CS6 >> 5 << 9 | (depth == last) << 8 | packet.ttl).to_bytes(4)
        for depth, label in enumerate(packet.labels)
    )
