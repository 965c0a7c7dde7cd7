"""Learns from a host's kernel which groups its programs have joined."""

import socket
import sys
from collections import defaultdict
from contextlib import suppress
from ipaddress import IPv4Address
from pathlib import Path

from graftlab.router.agent.sockets import SocketWrapper

_SOL_NETLINK, _NETLINK_ADD_MEMBERSHIP = 270, 1
_RTNLGRP_IPV4_MCADDR = 37


class Memberships(SocketWrapper):
    """Open it in the host's namespace. If `announces`, it becomes readable after a change."""

    def __init__(self) -> None:
        self._list = Path("/proc/thread-self/net/igmp").open("rb", buffering=0)  # noqa: SIM115
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._socket.setblocking(False)
        self._socket.bind((0, 0))
        try:
            self._socket.setsockopt(_SOL_NETLINK, _NETLINK_ADD_MEMBERSHIP, _RTNLGRP_IPV4_MCADDR)
            self.announces = True
        except OSError:
            self.announces = False  # an older kernel, which has to be polled

    def read(self) -> dict[IPv4Address, set[int]]:
        """Returns the indexes of the interfaces on which each group is joined."""
        with suppress(OSError):  # discard the notifications: the list below has the state
            while True:
                self._socket.recv(1)
        self._list.seek(0)
        groups = defaultdict(set)
        index = 0
        for line in self._list.readall().splitlines()[1:]:
            if line.startswith(b"\t"):
                word = int(line.split()[0], 16).to_bytes(4, sys.byteorder)
                groups[IPv4Address(word)].add(index)
            else:
                index = int(line.split()[0])
        return dict(groups)
