"""Hears from the kernel when an interface loses or regains its carrier."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing

from graftlab.linux.netlink import Netlink, rtm

_UP = rtm.IFF_UP | rtm.IFF_LOWER_UP


class CarrierWatch:
    """Reports carriers as pairs of an ifindex and whether that interface has one."""

    def __init__(self, entered: Callable[[], AbstractContextManager[None]]) -> None:
        """`entered` takes the thread into the node's namespace."""
        self._entered = entered
        with entered():
            self._monitor = Netlink(rtm.RTMGRP_LINK)

    def fileno(self) -> int:
        return self._monitor.fileno()

    def states(self) -> list[tuple[int, bool]]:
        with self._entered(), closing(Netlink()) as kernel:
            links = kernel.dump(rtm.RTM_GETLINK, bytes(rtm.IFINFOMSG.size))
        return list(_states((rtm.RTM_NEWLINK, each) for each in links))

    def changes(self) -> list[tuple[int, bool]]:
        """Returns the reports since the last call, in order. Some may repeat a known state."""
        try:
            return list(_states(self._monitor.notifications()))
        except OSError:  # the kernel has dropped the latest, so those in the socket are stale
            self._monitor.discard_notifications()
            return self.states()

    def close(self) -> None:
        self._monitor.close()


def _states(messages: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bool]]:
    for kind, body in messages:
        if kind in (rtm.RTM_NEWLINK, rtm.RTM_DELLINK):
            index, flags, _ = rtm.IFINFOMSG.unpack_from(body)
            yield index, kind == rtm.RTM_NEWLINK and flags & _UP == _UP
