"""The kernel's services to one router. Open them inside its namespace; use them from anywhere."""

import fcntl
import socket
import struct
from collections.abc import Iterator, Mapping
from ipaddress import IPv4Address

from graftlab.router import netlink
from graftlab.router.agent import datagrams
from graftlab.router.protocols.node import Neighbour
from graftlab.router.protocols.rsvp.writing import Packet

# Linux's numbers, which the socket module lacks.
_IP_ROUTER_ALERT, _IP_PKTINFO = 5, 8
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33
_RTM_GETROUTE = 26
_RTA_DST, _RTA_OIF, _RTA_GATEWAY = 1, 4, 5
_RTN_UNICAST = 1
_TC_PRIO_CONTROL = 7
_SIOCGARP = 0x8954
_ETH_P_MPLS_UC = 0x8847

_PKTINFO = struct.Struct("=i4s4x")  # interface index, local address
_ARP_REQUEST = struct.Struct("=H2x4s8x2x6s8x20x16s")  # family, address, MAC address, interface
_ROUTE_HEADER = struct.Struct("=BB5xB4x")  # family, prefix length, type of route

_BUFFER_BYTES = 16 << 20  # a limit, not an allocation: thousands of LSPs may signal at once
_BATCH = 512


class RsvpSocket:
    """Takes the RSVP packets sent to the router, and those with Router Alert passing through."""

    def __init__(self, mtus: Mapping[int, int]) -> None:
        self.unsent = 0
        self._mtus = mtus
        self._identification = 0
        self._frames: socket.socket | None = None
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RSVP)
        self._socket.setblocking(False)
        for option in (socket.IP_HDRINCL, _IP_ROUTER_ALERT, _IP_PKTINFO):
            self._socket.setsockopt(socket.IPPROTO_IP, option, 1)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _TC_PRIO_CONTROL)
        for option in (_SO_SNDBUFFORCE, _SO_RCVBUFFORCE):
            self._socket.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)

    def fileno(self) -> int:
        return self._socket.fileno()

    def allow_labels(self) -> None:
        """For messages that go through a bypass, whichever engine the router has."""
        if self._frames is None:
            self._frames = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
            self._frames.setblocking(False)
            self._frames.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _TC_PRIO_CONTROL)
            self._frames.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, _BUFFER_BYTES)

    def receive(self) -> Iterator[tuple[bytes, int, IPv4Address, IPv4Address]]:
        """A batch of the waiting messages: each with its interface, source and destination."""
        for _ in range(_BATCH):
            try:
                datagram, ancillary, _, _ = self._socket.recvmsg(
                    0xFFFF, socket.CMSG_SPACE(_PKTINFO.size)
                )
            except BlockingIOError:
                return
            ends = IPv4Address(datagram[12:16]), IPv4Address(datagram[16:20])
            yield datagrams.payload(datagram), _PKTINFO.unpack(ancillary[0][2])[0], *ends

    def send(self, packet: Packet) -> None:
        via = packet.via
        self._identification = self._identification % 0xFFFF + 1  # the kernel would replace 0
        out = [(socket.IPPROTO_IP, _IP_PKTINFO, _PKTINFO.pack(via.index, via.local.packed))]
        try:
            for piece in datagrams.fragments(packet, self._identification, self._mtus[via.index]):
                if packet.labels:
                    self._send_labelled(datagrams.label_stack(packet) + piece, via)
                else:  # with IP_HDRINCL, this address chooses the next hop, and the header stays
                    self._socket.sendmsg([piece], out, 0, (str(via.address), 0))
        except OSError:
            self.unsent += 1  # the link is down or full; RSVP recovers as from any loss

    def close(self) -> None:
        self._socket.close()
        if self._frames:
            self._frames.close()

    def _send_labelled(self, data: bytes, via: Neighbour) -> None:
        assert self._frames
        ask = _ARP_REQUEST.pack(socket.AF_INET, via.address.packed, b"", via.interface.encode())
        mac = _ARP_REQUEST.unpack(fcntl.ioctl(self._socket, _SIOCGARP, ask))[2]
        self._frames.sendto(data, (via.interface, _ETH_P_MPLS_UC, 0, 0, mac))


class KernelRoutes:
    """The namespace's routing table, whoever fills it."""

    def __init__(self) -> None:
        self._netlink = netlink.Netlink()

    def lookup(self, address: IPv4Address) -> tuple[IPv4Address, int] | None:
        """The next hop and its interface's index, or None without a unicast route."""
        body = _ROUTE_HEADER.pack(socket.AF_INET, 32, 0)
        body += netlink.attribute(_RTA_DST, address.packed)
        try:
            (answer,) = self._netlink.ask(_RTM_GETROUTE, body)
        except OSError:
            return None
        if _ROUTE_HEADER.unpack_from(answer)[2] != _RTN_UNICAST:
            return None
        found = netlink.attributes(answer[_ROUTE_HEADER.size :])
        next_hop = IPv4Address(found.get(_RTA_GATEWAY, address.packed))
        return next_hop, struct.unpack("=I", found[_RTA_OIF])[0]

    def close(self) -> None:
        self._netlink.close()
