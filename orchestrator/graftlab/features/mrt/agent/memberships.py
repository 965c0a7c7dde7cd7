"""Learns from a host's kernel which groups its programs have joined."""

import sys
from collections import defaultdict
from ipaddress import IPv4Address
from pathlib import Path

from graftlab.linux.netlink import Netlink, rtm


class Memberships(Netlink):
    """Open it in the host's namespace. If `announces`, it becomes readable after a change."""

    def __init__(self) -> None:
        self._list = Path("/proc/thread-self/net/igmp").open("rb", buffering=0)  # noqa: SIM115
        super().__init__()
        try:
            self.subscribe(rtm.RTNLGRP_IPV4_MCADDR)
            self.announces = True
        except OSError:
            self.announces = False  # an older kernel, which has to be polled

    def read(self) -> dict[IPv4Address, set[int]]:
        """Returns the indexes of the interfaces on which each group is joined."""
        self.discard_notifications()  # they only wake us: the list has the state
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
