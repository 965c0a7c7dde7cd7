"""Reads the kernel's routes: one at a time, or all of them whenever they change."""

import socket
from collections.abc import Callable, Iterator
from ipaddress import IPv4Address, ip_address, ip_network
from typing import NamedTuple

from graftlab.linux.netlink import U32, Netlink, attribute, attributes, rtm, u32_attribute


class RouteMessage:
    """A route as the kernel describes it, in an answer or a notification."""

    def __init__(self, body: bytes) -> None:
        header: tuple[int, ...] = rtm.RTMSG.unpack_from(body)
        self.family, self.length, self.table, self.protocol, self.scope = header[:5]
        self.kind, self.flags = header[5:]
        self.attributes = attributes(body[rtm.RTMSG.size :])

    @property
    def metric(self) -> int:
        given: int = U32.unpack(self.attributes.get(rtm.RTA_PRIORITY, bytes(4)))[0]
        return given or (rtm.IP6_RT_PRIO_USER if self.family == socket.AF_INET6 else 0)

    @property
    def mtu(self) -> int | None:
        given = attributes(self.attributes.get(rtm.RTA_METRICS, b"")).get(rtm.RTAX_MTU)
        return U32.unpack(given)[0] if given else None

    @mtu.setter
    def mtu(self, mtu: int) -> None:
        self.attributes[rtm.RTA_METRICS] = u32_attribute(rtm.RTAX_MTU, mtu)

    def keep_hops(self, usable: Callable[[int], bool]) -> None:
        """Keeps the next hops whose ifindex is `usable`, without the flags that no request has."""
        self.flags &= rtm.RTNH_F_ONLINK
        if rest := self.attributes.get(rtm.RTA_MULTIPATH):
            kept = bytearray()
            while rest:
                length, flags, ifindex = rtm.RTNEXTHOP.unpack_from(rest)
                if usable(ifindex):
                    kept += rest[:2] + bytes([flags & rtm.RTNH_F_ONLINK]) + rest[3:length]
                rest = rest[length:]
            self.attributes[rtm.RTA_MULTIPATH] = bytes(kept)

    def packed(self) -> bytes:
        header = self.family, self.length, self.table, self.protocol, self.scope, self.kind
        packed = (attribute(kind, value) for kind, value in self.attributes.items())
        return rtm.RTMSG.pack(*header, self.flags) + b"".join(packed)

    def prefix(self) -> rtm.Prefix:
        default = bytes(rtm.ADDRESS_BYTES[self.family])
        return ip_network((self.attributes.get(rtm.RTA_DST, default), self.length))

    def next_hops(self) -> Iterator[tuple[int, bytes | None, int]]:
        """Yields the ifindex, gateway and RTNH_F flags of each."""
        if index := self.attributes.get(rtm.RTA_OIF):
            yield U32.unpack(index)[0], self.attributes.get(rtm.RTA_GATEWAY), self.flags
        rest = self.attributes.get(rtm.RTA_MULTIPATH, b"")
        while rest:
            length, flags, ifindex = rtm.RTNEXTHOP.unpack_from(rest)
            yield ifindex, attributes(rest[rtm.RTNEXTHOP.size : length]).get(rtm.RTA_GATEWAY), flags
            rest = rest[length:]


def dump_routes(kernel: Netlink, family: int = socket.AF_UNSPEC) -> Iterator[RouteMessage]:
    return map(RouteMessage, kernel.dump(rtm.RTM_GETROUTE, rtm.RTMSG.pack(family, *[0] * 6)))


class KernelRoute(NamedTuple):
    prefix: rtm.Prefix
    ifindex: int
    gateway: rtm.Address | None
    metric: int


class RouteLookup(Netlink):
    """Looks up single addresses, as `ip route get` does, in the namespace where it was opened."""

    def lookup(self, address: IPv4Address) -> tuple[IPv4Address, int] | None:
        """Returns the first next hop and its ifindex, or None if there is no unicast route."""
        return next(iter(self.next_hops(address)), None)

    def next_hops(self, address: IPv4Address) -> list[tuple[IPv4Address, int]]:
        """Returns each live next hop of the address's unicast route, with its ifindex."""
        body = rtm.RTMSG.pack(socket.AF_INET, 32, *[0] * 4, rtm.RTM_F_FIB_MATCH)
        body += attribute(rtm.RTA_DST, address.packed)
        try:
            (route,) = map(RouteMessage, self.ask(rtm.RTM_GETROUTE, body))
        except OSError:
            return []
        return [
            (IPv4Address(gateway or address.packed), index)
            for index, gateway, flags in route.next_hops()
            if route.kind == rtm.RTN_UNICAST and not flags & rtm.RTNH_F_DEAD
        ]


class RoutingTable(Netlink):
    """The routes of the namespace where it was opened. It is readable when they have changed."""

    def __init__(self) -> None:
        super().__init__(rtm.RTMGRP_IPV4_ROUTE | rtm.RTMGRP_IPV6_ROUTE)
        self._kernel = Netlink()

    def read(self) -> list[KernelRoute]:
        """Returns the interior routes and the loopback addresses, lowest metric first."""
        self.discard_notifications()
        routes = (
            route
            for family in rtm.ADDRESS_BYTES
            for message in dump_routes(self._kernel, family)
            if message.family == family  # a kernel without the family answers for all the others
            for route in _interior_routes(message)
        )
        return sorted(routes, key=lambda route: route.metric)

    def close(self) -> None:
        super().close()
        self._kernel.close()


def _interior_routes(route: RouteMessage) -> Iterator[KernelRoute]:
    prefix, metric = route.prefix(), route.metric
    unicast = (route.kind, route.table) == (rtm.RTN_UNICAST, rtm.RT_TABLE_MAIN)
    interior = unicast and route.protocol != rtm.RTPROT_BGP
    for index, gateway, _ in route.next_hops():
        if interior or (route.kind, index) == (rtm.RTN_LOCAL, rtm.LOOPBACK):
            yield KernelRoute(prefix, index, ip_address(gateway) if gateway else None, metric)
