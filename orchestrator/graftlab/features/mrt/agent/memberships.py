"""Learns from a host's kernel which groups its programs have joined."""

import socket
import sys
from collections import defaultdict
from contextlib import suppress
from ipaddress import IPv4Address
from pathlib import Path

_SOL_NETLINK, _NETLINK_ADD_MEMBERSHIP = 270, 1
_RTNLGRP_IPV4_MCADDR = 37


class Memberships:
    """Open it inside the host's namespace. It is readable after a change, if `announces`."""

    def __init__(self) -> None:
        self._list = Path("/proc/thread-self/net/igmp").open("rb", buffering=0)  # noqa: SIM115
        self._news = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._news.setblocking(False)
        self._news.bind((0, 0))
        try:
            self._news.setsockopt(_SOL_NETLINK, _NETLINK_ADD_MEMBERSHIP, _RTNLGRP_IPV4_MCADDR)
            self.announces = True
        except OSError:
            self.announces = False  # an older kernel, which has to be asked again and again

    def fileno(self) -> int:
        return self._news.fileno()

    def read(self) -> dict[IPv4Address, set[int]]:
        """The indexes of the interfaces on which each group is joined."""
        with suppress(OSError):  # until none is left. The list is the truth, so none is read
            while True:
                self._news.recv(1)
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
