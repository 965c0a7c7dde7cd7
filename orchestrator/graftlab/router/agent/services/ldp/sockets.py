"""LDP's UDP and TCP sockets, none of which blocks. Open them inside the router's namespace."""

import errno
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import ip_address

from graftlab.linux import protocol_sockets
from graftlab.router.protocols.ldp.codec import PORT
from graftlab.router.protocols.ldp.discovery import ALL_ROUTERS, Channel, Origin
from graftlab.router.protocols.prefixes import Address

_HOPS = 255  # RFC 7552 §5.1 and §9
_PKTINFO6 = struct.Struct("=16si")  # address, interface index
_INT = struct.Struct("=i")
_V4, _V6 = socket.IPPROTO_IP, socket.IPPROTO_IPV6
_OPTIONS = {
    4: [(_V4, socket.IP_TOS, protocol_sockets.CS6), (_V4, socket.IP_TTL, _HOPS)],
    6: [
        (_V6, socket.IPV6_V6ONLY, 1),
        (_V6, socket.IPV6_TCLASS, protocol_sockets.CS6),
        (_V6, socket.IPV6_UNICAST_HOPS, _HOPS),
    ],
}
_HELLO_OPTIONS = {
    4: [(_V4, protocol_sockets.IP_PKTINFO, 1), (_V4, socket.IP_MULTICAST_LOOP, 0)],
    6: [
        (_V6, socket.IPV6_RECVPKTINFO, 1),
        (_V6, socket.IPV6_RECVHOPLIMIT, 1),
        (_V6, socket.IPV6_MULTICAST_LOOP, 0),
        (_V6, socket.IPV6_MULTICAST_HOPS, _HOPS),
    ],
}


def _open(version: int, kind: int) -> socket.socket:
    made = socket.socket(socket.AF_INET if version == 4 else socket.AF_INET6, kind)
    made.setblocking(False)
    for option in _OPTIONS[version]:
        made.setsockopt(*option)
    protocol_sockets.send_first(made)  # after IP_TOS, which sets a priority too
    if kind == socket.SOCK_STREAM:
        made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # A connection left to close by itself would keep its namespace alive after the lab.
        made.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("=ii", 1, 0))
    return made


def _address(name: tuple[str, int]) -> Address:
    return ip_address(name[0].partition("%")[0])


class HelloSocket:
    def __init__(self, own: Address) -> None:
        """`own` is where targeted Hellos come from."""
        self._own = own
        self._joined: set[int] = set()
        self._socket = _open(own.version, socket.SOCK_DGRAM)
        for option in _HELLO_OPTIONS[own.version]:
            self._socket.setsockopt(*option)
        self._socket.bind(("", PORT))

    def fileno(self) -> int:
        return self._socket.fileno()

    def join(self, indexes: frozenset[int]) -> None:
        group = ALL_ROUTERS[self._own.version].packed
        for index in indexes - self._joined:
            if self._own.version == 4:
                request = group + bytes(4) + _INT.pack(index)
                self._socket.setsockopt(_V4, socket.IP_ADD_MEMBERSHIP, request)
            else:
                self._socket.setsockopt(_V6, socket.IPV6_JOIN_GROUP, group + _INT.pack(index))
            self._joined.add(index)

    def send(self, channel: Channel, data: bytes, source: Address | None) -> None:
        packed, index = (source or self._own).packed, channel.index or 0
        if self._own.version == 4:
            way = protocol_sockets.leaving_by(index, packed)
        else:
            way = (_V6, socket.IPV6_PKTINFO, _PKTINFO6.pack(packed, index))
        with suppress(OSError):  # no route, or a link that is down: as if the Hello were lost
            self._socket.sendmsg([data], [way], 0, (str(channel.destination), PORT))

    def receive(self) -> Iterator[tuple[bytes, Origin]]:
        for _ in range(protocol_sockets.BATCH):
            try:
                data, ancillary, _, sender = self._socket.recvmsg(
                    protocol_sockets.LONGEST_PACKET, 128
                )
            except BlockingIOError:
                return
            found = {kind: value for _, kind, value in ancillary}
            if self._own.version == 4:
                index, _, destination = protocol_sockets.PKTINFO.unpack(
                    found[protocol_sockets.IP_PKTINFO]
                )
                hops = _HOPS
            else:
                destination, index = _PKTINFO6.unpack(found[socket.IPV6_PKTINFO])
                (hops,) = _INT.unpack(found[socket.IPV6_HOPLIMIT])
            yield data, Origin(_address(sender), ip_address(destination), index, hops)

    def close(self) -> None:
        self._socket.close()


class Connection:
    """Its methods raise OSError once it has failed, and EOFError once the peer has closed it."""

    def __init__(self, made: socket.socket, connecting: bool = False) -> None:
        self.connecting = connecting
        self.unsent = bytearray()
        self._socket = made

    @classmethod
    def to(cls, remote: Address, port: int, local: Address) -> "Connection":
        made = _open(remote.version, socket.SOCK_STREAM)
        try:
            made.bind((str(local), 0))
            if (error := made.connect_ex((str(remote), port))) not in (0, errno.EINPROGRESS):
                raise OSError(error, os.strerror(error))
        except OSError:
            made.close()
            raise
        return cls(made, connecting=True)

    @property
    def wants_to_write(self) -> bool:
        return self.connecting or bool(self.unsent)

    def fileno(self) -> int:
        return self._socket.fileno()

    def exchange(self) -> bytes:
        """Call this when it is ready. Sends what it can, and gives what has come."""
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

    def close(self) -> None:
        self._socket.close()


class Listener:
    def __init__(self, version: int) -> None:
        self._socket = _open(version, socket.SOCK_STREAM)
        self._socket.bind(("", PORT))
        self._socket.listen(protocol_sockets.BATCH)

    def fileno(self) -> int:
        return self._socket.fileno()

    def accept(self) -> Iterator[tuple[Connection, Address]]:
        for _ in range(protocol_sockets.BATCH):
            try:
                made, remote = self._socket.accept()
            except (BlockingIOError, ConnectionAbortedError):
                return
            made.setblocking(False)
            yield Connection(made), _address(remote)

    def close(self) -> None:
        self._socket.close()
