"""A raw socket for control messages that go to a group on one link, as IGMP's and PIM's do."""

import socket
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import IPv4Address

from graftlab.linux import sockets
from graftlab.router.agent.sent import IP_HEADER_BYTES, SentLog

_IP_MTU_DISCOVER, _IP_PMTUDISC_DONT = 10, 0


class LinkSocket(sockets.SocketWrapper):
    """Open it inside the node's namespace, and use it from anywhere."""

    def __init__(self, protocol: int, log: SentLog, *, receives: bool = True) -> None:
        self._log = log
        self._socket = sockets.open_raw(protocol)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, sockets.CS6)
        # The virtual clock knows the kernel's own reports by "don't fragment", and discards them.
        self._socket.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _IP_PMTUDISC_DONT)
        options = sockets.ROUTER_ALERT if protocol == socket.IPPROTO_IGMP else b""  # RFC 3376 §4
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, options)
        self._header_bytes = IP_HEADER_BYTES[4] + len(options)
        if not receives:
            sockets.attach_filter(self._socket, [(sockets.RETURN, 0, 0, 0)])

    def receive(self) -> Iterator[sockets.Datagram]:
        return sockets.receive_raw(self._socket)

    def send(self, data: bytes, group: IPv4Address, index: int, *, triggered: bool = False) -> None:
        """Sends from the interface's first address. `triggered` is for the log."""
        with suppress(OSError):  # the link is down: a loss like any other
            self._socket.sendmsg([data], [sockets.pktinfo(index, bytes(4))], 0, (str(group), 0))
            self._log.note(self._header_bytes + len(data), triggered=triggered)
