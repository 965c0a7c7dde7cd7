"""Helpers for sockets, with the numbers of Linux's that Python's socket module lacks."""

import ctypes
import socket
import struct
from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

ETH_P_ALL, ETH_P_802_2, ETH_P_IP, ETH_P_ARP, ETH_P_MPLS_UC = 3, 4, 0x0800, 0x0806, 0x8847
SOL_PACKET, PACKET_STATISTICS, PACKET_IGNORE_OUTGOING = 263, 6, 23
IP_ROUTER_ALERT, IP_PKTINFO, IP_MTU, IPV6_MTU = 5, 8, 14, 24
PKTINFO = struct.Struct("=i4s4s")  # ifindex, local address, destination
CREDENTIALS = struct.Struct("iII")  # struct ucred
ROUTER_ALERT = bytes([0x94, 4, 0, 0])  # RFC 2113; its type says to copy it into each fragment
CS6 = 0xC0  # the class of network control traffic, as a TOS byte
LONGEST_PACKET = 0xFFFF
BATCH = 256  # how many packets to read from one socket before other routers have their turn

# Classic BPF: the opcode, how many instructions to skip if true and if false, and the operand.
Instruction = tuple[int, int, int, int]
LOAD_WORD, LOAD_HALF, LOAD_BYTE, IF_EQUAL, IF_GREATER, RETURN = 0x20, 0x28, 0x30, 0x15, 0x25, 0x06

_SO_ATTACH_FILTER, _SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 26, 32, 33
_SO_TIMESTAMPNS, _SO_MEMINFO = 35, 55
_IP_ADD_SOURCE_MEMBERSHIP = 39
_TC_PRIO_CONTROL = 7
_MEMINFO = struct.Struct("=32xI")  # the ninth counter is SK_MEMINFO_DROPS
# These sizes are limits, not allocations.
_DATA_BUFFER_BYTES = 64 << 20
_CONTROL_BUFFER_BYTES = 16 << 20  # thousands of LSPs may signal at once


class PeerCredentials(NamedTuple):
    pid: int
    user: int
    group: int


class Datagram(NamedTuple):
    payload: bytes
    interface: int  # the ifindex that it arrived on
    source: IPv4Address
    destination: IPv4Address


class SocketWrapper:
    """Lets the event loop watch the `_socket` that a subclass opens."""

    _socket: socket.socket

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()


def peer_credentials(connection: socket.socket) -> PeerCredentials:
    packed = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, CREDENTIALS.size)
    return PeerCredentials(*CREDENTIALS.unpack(packed))


def enlarge_send_buffer(sock: socket.socket) -> None:
    sock.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, _DATA_BUFFER_BYTES)


def enlarge_receive_buffer(sock: socket.socket) -> None:
    sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _DATA_BUFFER_BYTES)


def prepare_for_recording(sock: socket.socket) -> None:
    """Turns on the kernel's arrival times, and makes room to outlast a stall of the reader."""
    enlarge_receive_buffer(sock)
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def join_group(group: IPv4Address | IPv6Address, ifindex: int) -> socket.socket:
    """Returns a socket that keeps its host in a multicast group for as long as it is open."""
    if group.version == 6:
        member = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        request = struct.pack("=16si", group.packed, ifindex)
        member.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
        return member
    member = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    request = struct.pack("=4s4xi", group.packed, ifindex)
    member.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
    return member


def join_source(source: IPv4Address, group: IPv4Address, local: IPv4Address) -> socket.socket:
    """Like `join_group`, for one source's packets, on the interface with the `local` address."""
    member = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    request = group.packed + local.packed + source.packed
    member.setsockopt(socket.IPPROTO_IP, _IP_ADD_SOURCE_MEMBERSHIP, request)
    return member


def receive_drops(sock: socket.socket) -> int:
    """Counts the packets that found the socket's receive buffer full."""
    return int(_MEMINFO.unpack(sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[0])


def enlarge_control_buffers(sock: socket.socket) -> None:
    for option in (_SO_SNDBUFFORCE, _SO_RCVBUFFORCE):
        sock.setsockopt(socket.SOL_SOCKET, option, _CONTROL_BUFFER_BYTES)


def set_control_priority(sock: socket.socket) -> None:
    """Makes the kernel's queues put the socket's packets ahead of data."""
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _TC_PRIO_CONTROL)


def attach_filter(sock: socket.socket, program: Sequence[Instruction]) -> None:
    """Gives the socket a classic BPF filter, in place of any that it has."""
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *each) for each in program))
    pointer = struct.pack("HP", len(program), ctypes.addressof(code))
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, pointer)


def open_raw(protocol: int) -> socket.socket:
    """Opens a non-blocking raw IPv4 socket, for `receive_raw`."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, protocol)
    sock.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
    enlarge_control_buffers(sock)
    return sock


def receive_raw(sock: socket.socket, most: int = BATCH) -> Iterator[Datagram]:
    for _ in range(most):
        try:
            ip, ancillary, _, _ = sock.recvmsg(LONGEST_PACKET, socket.CMSG_SPACE(PKTINFO.size))
        except BlockingIOError:
            return
        index = PKTINFO.unpack(ancillary[0][2])[0]
        yield Datagram(ip_payload(ip), index, IPv4Address(ip[12:16]), IPv4Address(ip[16:20]))


def pktinfo(index: int, source: bytes) -> tuple[int, int, bytes]:
    """Tells `sendmsg` an IPv4 packet's interface and source. The kernel chooses any that is 0."""
    return socket.IPPROTO_IP, IP_PKTINFO, PKTINFO.pack(index, source, bytes(4))


def ip_payload(packet: bytes) -> bytes:
    return packet[(packet[0] & 0x0F) * 4 :]
