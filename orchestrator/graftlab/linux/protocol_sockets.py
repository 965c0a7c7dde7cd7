"""What the protocols' sockets have in common, with Linux's numbers that Python lacks."""

import ctypes
import socket
import struct
from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address
from typing import NamedTuple

ETH_P_ALL, ETH_P_802_2, ETH_P_IP, ETH_P_ARP, ETH_P_MPLS_UC = 3, 4, 0x0800, 0x0806, 0x8847
IP_ROUTER_ALERT, IP_PKTINFO = 5, 8
PKTINFO = struct.Struct("=i4s4s")  # interface index, local address, destination
ROUTER_ALERT = bytes([0x94, 4, 0, 0])  # RFC 2113; its type says to copy it into each fragment
CS6 = 0xC0  # the class of network control traffic, as IP's TOS byte has it
LONGEST_PACKET = 0xFFFF
BATCH = 256  # packets from one socket, before the other routers have their turn

# Classic BPF: the operation, how many to skip if true and if false, and the operand.
Instruction = tuple[int, int, int, int]
LOAD_WORD, LOAD_HALF, LOAD_BYTE, IF_EQUAL, IF_GREATER, RETURN = 0x20, 0x28, 0x30, 0x15, 0x25, 0x06

_SO_ATTACH_FILTER, _SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 26, 32, 33
_TC_PRIO_CONTROL = 7
_BUFFER_BYTES = 16 << 20  # a limit, not an allocation: thousands of LSPs may signal at once


class Datagram(NamedTuple):
    payload: bytes
    interface: int  # the index of the one that it came in by
    source: IPv4Address
    destination: IPv4Address


def enlarge_buffers(sock: socket.socket) -> None:
    for option in (_SO_SNDBUFFORCE, _SO_RCVBUFFORCE):
        sock.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)


def send_first(sock: socket.socket) -> None:
    """The kernel's queues put its packets ahead of data."""
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _TC_PRIO_CONTROL)


def attach_filter(sock: socket.socket, program: Sequence[Instruction]) -> None:
    """It takes the place of any that the socket has."""
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *each) for each in program))
    pointer = struct.pack("HP", len(program), ctypes.addressof(code))
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, pointer)


def open_raw(protocol: int) -> socket.socket:
    """An IPv4 socket that never blocks, for `receive_raw`."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, protocol)
    sock.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
    enlarge_buffers(sock)
    return sock


def receive_raw(sock: socket.socket, most: int = BATCH) -> Iterator[Datagram]:
    for _ in range(most):
        try:
            ip, ancillary, _, _ = sock.recvmsg(LONGEST_PACKET, socket.CMSG_SPACE(PKTINFO.size))
        except BlockingIOError:
            return
        index = PKTINFO.unpack(ancillary[0][2])[0]
        yield Datagram(ip_payload(ip), index, IPv4Address(ip[12:16]), IPv4Address(ip[16:20]))


def leaving_by(index: int, source: bytes) -> tuple[int, int, bytes]:
    """For `sendmsg`: an IPv4 packet's interface and source. Zeros leave either to the kernel."""
    return socket.IPPROTO_IP, IP_PKTINFO, PKTINFO.pack(index, source, bytes(4))


def ip_payload(packet: bytes) -> bytes:
    return packet[(packet[0] & 0x0F) * 4 :]
