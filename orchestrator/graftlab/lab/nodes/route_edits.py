"""Remembers which of the lab's routes a node's user has deleted or replaced."""

from graftlab.linux.netlink import NLM_F_REPLACE, rtm
from graftlab.linux.netlink.monitor import Notification
from graftlab.linux.netlink.routing_table import RouteMessage

_Key = tuple[rtm.Prefix, int, int]  # with the table and the metric
_Hop = tuple[int, bytes | None]  # an ifindex and a gateway


class RouteEdits:
    """One node's. The kernel's flushing of an interface's routes is no edit."""

    def __init__(self) -> None:
        self._replaced: set[_Key] = set()
        self._deleted: dict[_Key, set[_Hop]] = {}

    def __bool__(self) -> bool:
        return bool(self._replaced or self._deleted)

    def note(self, change: Notification) -> None:
        if change.by_kernel or (change.by_us and not self):
            return
        route = RouteMessage(change.body)
        if route.protocol in (rtm.RTPROT_OSPF, rtm.RTPROT_ISIS):
            return
        key = _key(route)
        if change.by_us:
            if change.kind == rtm.RTM_NEWROUTE:  # a reroute has put ours there again
                self._replaced.discard(key)
                self._deleted.pop(key, None)
        elif change.kind == rtm.RTM_NEWROUTE:
            if change.flags & NLM_F_REPLACE:
                self._replaced.add(key)
        elif route.protocol == rtm.RTPROT_BOOT:
            self._deleted.setdefault(key, set()).update(_hops(route))

    def has_removed(self, route: RouteMessage) -> bool:
        """A route of the user's own to the same prefix, added and then deleted, does not count."""
        if not self:
            return False
        key = _key(route)
        return key in self._replaced or not _hops(route).isdisjoint(self._deleted.get(key, ()))


def _key(route: RouteMessage) -> _Key:
    return route.prefix(), route.table, route.metric


def _hops(route: RouteMessage) -> set[_Hop]:
    return {(index, gateway) for index, gateway, _ in route.next_hops()}
