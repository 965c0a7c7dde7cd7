"""LDP's UDP and TCP sockets, none of which blocks. Open them inside the router's namespace."""

import errno
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from ipaddress import ip_address

from graftlab.linux import sockets
from graftlab.linux.sockets import BATCH, CS6, IP_PKTINFO, LONGEST_PACKET, PKTINFO, SocketWrapper
from graftlab.router.protocols.ldp.codec import PORT
from graftlab.router.protocols.ldp.discovery import ALL_ROUTERS, DatagramInfo, HelloTarget
from graftlab.router.protocols.prefixes import Address
from graftlab.router.protocols.tcp import codec as tcp

_HOPS = 255  # RFC 7552 §5.1 and §9
_PKTINFO6 = struct.Struct("=16si")  # address, interface index
_INT = struct.Struct("=i")
_V4, _V6 = socket.IPPROTO_IP, socket.IPPROTO_IPV6
_OPTIONS = {
    4: [(_V4, socket.IP_TOS, CS6), (_V4, socket.IP_TTL, _HOPS)],
    6: [
        (_V6, socket.IPV6_TCLASS, CS6),
        (_V6, socket.IPV6_UNICAST_HOPS, _HOPS),
    ],
}
_HELLO_OPTIONS = {
    4: [(_V4, IP_PKTINFO, 1), (_V4, socket.IP_MULTICAST_LOOP, 0)],
    6: [
        (_V6, socket.IPV6_RECVPKTINFO, 1),
        (_V6, socket.IPV6_RECVHOPLIMIT, 1),
        (_V6, socket.IPV6_MULTICAST_LOOP, 0),
        (_V6, socket.IPV6_MULTICAST_HOPS, _HOPS),
    ],
}
# These keep the kernel from choosing an identification or a flow label at random.
_IP_MTU_DISCOVER, _IP_PMTUDISC_DO, _IPV6_AUTOFLOWLABEL = 10, 2, 70
_FIXED_HEADER = {4: (_V4, _IP_MTU_DISCOVER, _IP_PMTUDISC_DO), 6: (_V6, _IPV6_AUTOFLOWLABEL, 0)}

# Classic BPF. A raw socket sees IPv4's header but not IPv6's, so X is first set to TCP's offset.
_SET_X, _SET_X_TO_IP_LENGTH, _LOAD_HALF_AFTER_X = 0x01, 0xB1, 0x48
_FIND_TCP = {4: (_SET_X_TO_IP_LENGTH, 0, 0, 0), 6: (_SET_X, 0, 0, 0)}
_DROP = (sockets.RETURN, 0, 0, 0)
_ONLY_LDP = (
    (_LOAD_HALF_AFTER_X, 0, 0, 0),  # the source port
    (sockets.IF_EQUAL, 2, 0, PORT),
    (_LOAD_HALF_AFTER_X, 0, 0, 2),  # the destination port
    (sockets.IF_EQUAL, 0, 1, PORT),
    (sockets.RETURN, 0, 0, LONGEST_PACKET),
    _DROP,
)


def _open(version: int, kind: int, protocol: int = 0) -> socket.socket:
    sock = socket.socket(socket.AF_INET if version == 4 else socket.AF_INET6, kind, protocol)
    sock.setblocking(False)
    for option in _OPTIONS[version]:
        sock.setsockopt(*option)
    if version == 6 and kind != socket.SOCK_RAW:
        sock.setsockopt(_V6, socket.IPV6_V6ONLY, 1)
    sockets.set_control_priority(sock)  # after IP_TOS, which sets a priority too
    if kind == socket.SOCK_STREAM:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # A connection left to close by itself would keep its namespace alive after the lab.
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("=ii", 1, 0))
    return sock


def _address(name: tuple[str, int]) -> Address:
    return ip_address(name[0].partition("%")[0])


class HelloSocket(SocketWrapper):
    def __init__(self, own: Address) -> None:
        """`own` is the source address of targeted Hellos."""
        self._own = own
        self._joined: set[int] = set()
        self._socket = _open(own.version, socket.SOCK_DGRAM)
        for option in _HELLO_OPTIONS[own.version]:
            self._socket.setsockopt(*option)
        self._socket.bind(("", PORT))

    def join(self, indexes: frozenset[int]) -> None:
        group = ALL_ROUTERS[self._own.version].packed
        for index in indexes - self._joined:
            if self._own.version == 4:
                request = group + bytes(4) + _INT.pack(index)
                self._socket.setsockopt(_V4, socket.IP_ADD_MEMBERSHIP, request)
            else:
                self._socket.setsockopt(_V6, socket.IPV6_JOIN_GROUP, group + _INT.pack(index))
            self._joined.add(index)

    def send(self, channel: HelloTarget, data: bytes, source: Address | None) -> bool:
        """Returns whether the kernel took the Hello."""
        packed, index = (source or self._own).packed, channel.index or 0
        if self._own.version == 4:
            pktinfo = sockets.pktinfo(index, packed)
        else:
            pktinfo = (_V6, socket.IPV6_PKTINFO, _PKTINFO6.pack(packed, index))
        with suppress(OSError):  # no route, or a link that is down: as if the Hello were lost
            self._socket.sendmsg([data], [pktinfo], 0, (str(channel.destination), PORT))
            return True
        return False

    def receive(self) -> Iterator[tuple[bytes, DatagramInfo]]:
        for _ in range(BATCH):
            try:
                data, ancillary, _, sender = self._socket.recvmsg(LONGEST_PACKET, 128)
            except BlockingIOError:
                return
            found = {kind: value for _, kind, value in ancillary}
            if self._own.version == 4:
                index, _, destination = PKTINFO.unpack(found[IP_PKTINFO])
                hops = _HOPS
            else:
                destination, index = _PKTINFO6.unpack(found[socket.IPV6_PKTINFO])
                (hops,) = _INT.unpack(found[socket.IPV6_HOPLIMIT])
            yield data, DatagramInfo(_address(sender), ip_address(destination), index, hops)


class Connection(SocketWrapper):
    """A TCP connection. It raises OSError once it has failed, and EOFError once it is closed."""

    def __init__(self, sock: socket.socket, connecting: bool = False) -> None:
        self.connecting = connecting
        self.unsent = bytearray()
        self._socket = sock

    @classmethod
    def to(cls, remote: Address, port: int, local: Address) -> "Connection":
        sock = _open(remote.version, socket.SOCK_STREAM)
        try:
            sock.bind((str(local), 0))
            if (error := sock.connect_ex((str(remote), port))) not in (0, errno.EINPROGRESS):
                raise OSError(error, os.strerror(error))
        except OSError:
            sock.close()
            raise
        return cls(sock, connecting=True)

    @property
    def wants_to_write(self) -> bool:
        return self.connecting or bool(self.unsent)

    def exchange(self) -> bytes:
        """Sends what it can, and returns what has arrived. Call it when the socket is ready."""
        self.connecting = False
        try:
            if not (data := self._socket.recv(1 << 16)):
                raise EOFError("the peer closed the connection")
        except BlockingIOError:
            data = b""
        with suppress(OSError):  # the next call reports it, after what has come is read
            self.send(b"")
        return data

    def send(self, data: bytes) -> None:
        self.unsent += data
        if self.unsent and not self.connecting:
            with suppress(BlockingIOError):
                del self.unsent[: self._socket.send(self.unsent, socket.MSG_NOSIGNAL)]


class SessionListener(SocketWrapper):
    def __init__(self, version: int) -> None:
        self._socket = _open(version, socket.SOCK_STREAM)
        self._socket.bind(("", PORT))
        self._socket.listen(BATCH)

    def accept(self) -> Iterator[tuple[Connection, Address]]:
        for _ in range(BATCH):
            try:
                sock, remote = self._socket.accept()
            except (BlockingIOError, ConnectionAbortedError):
                return
            sock.setblocking(False)
            yield Connection(sock), _address(remote)


class HeldPort(SocketWrapper):
    """Listens and drops all that comes, so that the kernel's TCP sends no reset from this port."""

    def __init__(self, own: Address, port: int) -> None:
        with ExitStack() as undo:
            self._socket = undo.enter_context(_open(own.version, socket.SOCK_STREAM))
            sockets.attach_filter(self._socket, [_DROP])
            self._socket.bind((str(own), port))
            self._socket.listen()
            undo.pop_all()


class SegmentSocket(SocketWrapper):
    """Sends and receives the TCP segments of LDP's sessions, at the router's transport address."""

    def __init__(self, own: Address) -> None:
        self.own = own
        self._socket = _open(own.version, socket.SOCK_RAW, socket.IPPROTO_TCP)
        self._socket.setsockopt(*_FIXED_HEADER[own.version])
        sockets.enlarge_control_buffers(self._socket)
        sockets.attach_filter(self._socket, [_FIND_TCP[own.version], *_ONLY_LDP])
        self._socket.bind((str(own), 0))

    def send(self, segment: tcp.Segment, remote: Address) -> None:
        self._socket.sendto(tcp.encode(segment, self.own, remote), (str(remote), 0))

    def receive(self) -> Iterator[tuple[bytes, Address]]:
        for _ in range(BATCH):
            try:
                data, sender = self._socket.recvfrom(LONGEST_PACKET)
            except BlockingIOError:
                return
            yield sockets.ip_payload(data) if self.own.version == 4 else data, _address(sender)
