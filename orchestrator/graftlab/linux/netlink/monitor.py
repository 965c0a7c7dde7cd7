"""Hears of the changes in many namespaces through one socket, as `ip monitor all-nsid` does."""

import socket
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from graftlab.linux import netlink, sockets
from graftlab.linux.netlink import Netlink, NetlinkRequest, rtm, u32_attribute
from graftlab.linux.netns import entered_new

_NETLINK_LISTEN_ALL_NSID = 8


class Notification(NamedTuple):
    namespace: int  # its place in the list that the monitor was given
    kind: int
    flags: int
    body: bytes
    by_us: bool = False  # it follows from a request of this package's, in any process
    by_kernel: bool = True  # it follows from no request for it


class NamespaceMonitor(Netlink):
    def __init__(self, namespaces: Sequence[int], groups: int) -> None:
        with entered_new():  # it hears the namespaces that have an ID in its own, and no others
            super().__init__(groups)
        self.change_all(_give_id(number, each) for number, each in enumerate(namespaces))
        sockets.enlarge_receive_buffer(self._socket)
        self._socket.setsockopt(netlink.SOL_NETLINK, _NETLINK_LISTEN_ALL_NSID, 1)

    def read(self) -> Iterator[Notification]:
        """Yields each that is waiting. Raises OSError if some were lost."""
        room = socket.CMSG_SPACE(netlink.U32.size)
        while True:
            try:
                data, ancillary, _, _ = self._socket.recvmsg(1 << 15, room, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            for _, _, namespace in ancillary:
                _, kind, flags, sequence, sender = netlink.NLMSGHDR.unpack_from(data)
                yield Notification(
                    netlink.U32.unpack(namespace)[0],
                    kind,
                    flags,
                    data[netlink.NLMSGHDR.size :],
                    sequence in netlink.OWN_SEQUENCES,
                    not sender,
                )


def _give_id(number: int, namespace: int) -> NetlinkRequest:
    body = bytes(4) + u32_attribute(rtm.NETNSA_NSID, number)
    body += u32_attribute(rtm.NETNSA_FD, namespace)
    return NetlinkRequest(rtm.RTM_NEWNSID, 0, body, ("namespace", number))
