"""Asks the kernel for its routes: one at a time, or all of them whenever they change."""

import socket
import struct
from collections.abc import Iterator
from ipaddress import IPv4Address, ip_address, ip_network
from typing import NamedTuple

from graftlab.linux import netlink, rtm
from graftlab.router.protocols.prefixes import Address, Prefix

_ROUTE_GROUPS = 0x40 | 0x400  # RTMGRP_IPV4_ROUTE and RTMGRP_IPV6_ROUTE
_NEXT_HOP = struct.Struct("=H2xI")  # length, interface index


class KernelRoute(NamedTuple):
    prefix: Prefix
    ifindex: int
    gateway: Address | None
    metric: int


class KernelRoutes:
    """The namespace's routing table, whoever fills it."""

    def __init__(self) -> None:
        self._netlink = netlink.Netlink()

    def lookup(self, address: IPv4Address) -> tuple[IPv4Address, int] | None:
        """The next hop and its interface's index, or None without a unicast route."""
        body = rtm.ROUTE.pack(socket.AF_INET, 32, 0, 0, 0, 0, 0)
        body += netlink.attribute(rtm.RTA_DST, address.packed)
        try:
            (answer,) = self._netlink.ask(rtm.GET_ROUTE, body)
        except OSError:
            return None
        if rtm.ROUTE.unpack_from(answer)[5] != rtm.UNICAST:
            return None
        found = netlink.attributes(answer[rtm.ROUTE.size :])
        next_hop = IPv4Address(found.get(rtm.RTA_GATEWAY, address.packed))
        return next_hop, netlink.U32.unpack(found[rtm.RTA_OIF])[0]

    def close(self) -> None:
        self._netlink.close()


class RoutingTable:
    """Open it inside the router's namespace. It is readable when the table has changed."""

    def __init__(self) -> None:
        self._news, self._asker = netlink.Netlink(_ROUTE_GROUPS), netlink.Netlink()

    def fileno(self) -> int:
        return self._news.fileno()

    def read(self) -> list[KernelRoute]:
        """Each interior route and loopback address, those that the kernel prefers first."""
        self._news.discard_news()
        bodies = (
            body
            for family in rtm.ADDRESS_BYTES
            for body in self._asker.ask(
                rtm.GET_ROUTE, rtm.ROUTE.pack(family, 0, 0, 0, 0, 0, 0), netlink.DUMP
            )
            if body[0] == family  # a kernel without the family answers for all the others
        )
        return sorted((each for body in bodies for each in _routes(body)), key=lambda r: r.metric)

    def close(self) -> None:
        self._news.close()
        self._asker.close()


def _routes(body: bytes) -> Iterator[KernelRoute]:
    family, length, table, protocol, _, kind, _ = rtm.ROUTE.unpack_from(body)
    found = netlink.attributes(body[rtm.ROUTE.size :])
    prefix = ip_network((found.get(rtm.RTA_DST, bytes(rtm.ADDRESS_BYTES[family])), length))
    (metric,) = netlink.U32.unpack(found.get(rtm.RTA_PRIORITY, bytes(4)))
    interior = (kind, table) == (rtm.UNICAST, rtm.MAIN_TABLE) and protocol != rtm.BY_BGP
    for index, gateway in _next_hops(found):
        if interior or (kind, index) == (rtm.LOCAL, rtm.LOOPBACK):
            yield KernelRoute(prefix, index, ip_address(gateway) if gateway else None, metric)


def _next_hops(found: dict[int, bytes]) -> Iterator[tuple[int, bytes | None]]:
    if rtm.RTA_OIF in found:
        yield netlink.U32.unpack(found[rtm.RTA_OIF])[0], found.get(rtm.RTA_GATEWAY)
    rest = found.get(rtm.RTA_MULTIPATH, b"")
    while rest:
        length, index = _NEXT_HOP.unpack_from(rest)
        yield index, netlink.attributes(rest[_NEXT_HOP.size : length]).get(rtm.RTA_GATEWAY)
        rest = rest[length:]
