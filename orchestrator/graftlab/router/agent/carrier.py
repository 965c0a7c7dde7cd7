"""Hears from the kernel when an interface loses or regains its carrier."""

import socket
import struct
from collections.abc import Iterable, Iterator
from contextlib import closing

from graftlab.router import netlink

_RTMGRP_LINK = 1
_RTM_NEWLINK, _RTM_DELLINK, _RTM_GETLINK = 16, 17, 18
_UP = 0x1 | 0x10000  # IFF_UP and IFF_LOWER_UP
_LINK = struct.Struct("=4xiI4x")  # index, flags


class CarrierWatch:
    """Open it inside the router's namespace."""

    def __init__(self) -> None:
        self._news = netlink.Netlink(_RTMGRP_LINK)

    def fileno(self) -> int:
        return self._news.fileno()

    def now(self) -> dict[int, bool]:
        """Call this inside the namespace too."""
        with closing(netlink.Netlink()) as asker:
            links = asker.ask(
                _RTM_GETLINK, bytes([socket.AF_UNSPEC]).ljust(16, b"\0"), netlink.DUMP
            )
        return dict(_states((_RTM_NEWLINK, each) for each in links))

    def changes(self) -> Iterator[tuple[int, bool]]:
        """Raises OSError if the kernel had to drop some: ask `now` instead."""
        return _states(self._news.news())

    def close(self) -> None:
        self._news.close()


def _states(messages: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bool]]:
    for kind, body in messages:
        if kind in (_RTM_NEWLINK, _RTM_DELLINK):
            index, flags = _LINK.unpack_from(body)
            yield index, kind == _RTM_NEWLINK and flags & _UP == _UP
