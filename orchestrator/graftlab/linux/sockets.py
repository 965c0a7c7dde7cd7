"""Linux socket options that Python has no names for."""

import socket
import struct
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

CREDENTIALS = struct.Struct("iII")  # struct ucred
_SO_SNDBUFFORCE = 32
_SO_RCVBUFFORCE = 33
_SO_TIMESTAMPNS = 35
_SO_MEMINFO = 55
_MEMINFO = struct.Struct("=32xI")  # the ninth counter is of drops
_BUFFER_BYTES = 64 << 20  # a ceiling, not an allocation


class Peer(NamedTuple):
    pid: int
    user: int
    group: int


def peer_of(connection: socket.socket) -> Peer:
    packed = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, CREDENTIALS.size)
    return Peer(*CREDENTIALS.unpack(packed))


def widen_for_sending(sock: socket.socket) -> None:
    sock.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, _BUFFER_BYTES)


def widen_for_receiving(sock: socket.socket) -> None:
    sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)


def prepare_for_recording(sock: socket.socket) -> None:
    """Kernel arrival times, and room to ride out a stall of the reader."""
    widen_for_receiving(sock)
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def member_of(group: IPv4Address | IPv6Address, ifindex: int) -> socket.socket:
    """A socket that keeps its host in a multicast group while it is open."""
    if group.version == 6:
        member = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        request = struct.pack("=16si", group.packed, ifindex)
        member.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
        return member
    member = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    request = struct.pack("=4s4xi", group.packed, ifindex)
    member.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
    return member


def overflowed(sock: socket.socket) -> int:
    """How many packets found its receive buffer full."""
    return int(_MEMINFO.unpack(sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[0])
