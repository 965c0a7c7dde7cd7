"""Hears from the kernel when an interface loses or regains its carrier."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing

from graftlab.linux import netlink, rtm

_RTMGRP_LINK = 1
_UP = rtm.IFF_UP | rtm.IFF_LOWER_UP


class CarrierWatch:
    """It gives each interface's index, with whether that has a carrier."""

    def __init__(self, entered: Callable[[], AbstractContextManager[None]]) -> None:
        """`entered` takes the thread into the node's namespace."""
        self._entered = entered
        with entered():
            self._news = netlink.Netlink(_RTMGRP_LINK)

    def fileno(self) -> int:
        return self._news.fileno()

    def now(self) -> list[tuple[int, bool]]:
        with self._entered(), closing(netlink.Netlink()) as asker:
            links = asker.ask(rtm.GET_LINK, bytes(rtm.LINK.size), netlink.DUMP)
        return list(_states((rtm.NEW_LINK, each) for each in links))

    def changes(self) -> list[tuple[int, bool]]:
        """In order, and perhaps with some that change nothing."""
        try:
            return list(_states(self._news.news()))
        except OSError:  # the kernel has dropped the latest, so those that wait are out of date
            self._news.discard_news()
            return self.now()

    def close(self) -> None:
        self._news.close()


def _states(messages: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bool]]:
    for kind, body in messages:
        if kind in (rtm.NEW_LINK, rtm.DELETE_LINK):
            index, flags, _ = rtm.LINK.unpack_from(body)
            yield index, kind == rtm.NEW_LINK and flags & _UP == _UP
