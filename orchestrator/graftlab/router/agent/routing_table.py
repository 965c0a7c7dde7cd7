"""Asks the kernel for its routes: one at a time, or all of them whenever they change."""

import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import IPv4Address, ip_address, ip_network
from typing import NamedTuple

from graftlab.router import netlink
from graftlab.router.protocols.prefixes import Address, Prefix

_ROUTE_GROUPS = 0x40 | 0x400  # RTMGRP_IPV4_ROUTE and RTMGRP_IPV6_ROUTE
_RTM_GETROUTE = 26
_RTA_DST, _RTA_OIF, _RTA_GATEWAY, _RTA_PRIORITY, _RTA_MULTIPATH = 1, 4, 5, 6, 9
_MAIN_TABLE = 254
_RTN_UNICAST, _RTN_LOCAL = 1, 2
_RTPROT_BGP = 186
LOOPBACK_INDEX = 1
_ADDRESS_BYTES = {socket.AF_INET: 4, socket.AF_INET6: 16}

_ROUTE = struct.Struct("=BB2xBBxB4x")  # family, prefix length, table, protocol, type
_NEXT_HOP = struct.Struct("=H2xI")  # length, interface index
_U32 = struct.Struct("=I")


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
        body = _ROUTE.pack(socket.AF_INET, 32, 0, 0, 0)
        body += netlink.attribute(_RTA_DST, address.packed)
        try:
            (answer,) = self._netlink.ask(_RTM_GETROUTE, body)
        except OSError:
            return None
        if _ROUTE.unpack_from(answer)[4] != _RTN_UNICAST:
            return None
        found = netlink.attributes(answer[_ROUTE.size :])
        next_hop = IPv4Address(found.get(_RTA_GATEWAY, address.packed))
        return next_hop, struct.unpack("=I", found[_RTA_OIF])[0]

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
        with suppress(OSError):  # that some news was lost does not matter, as all is read anew
            for _ in self._news.news():
                pass
        bodies = (
            body
            for family in _ADDRESS_BYTES
            for body in self._asker.ask(
                _RTM_GETROUTE, _ROUTE.pack(family, 0, 0, 0, 0), netlink.DUMP
            )
            if body[0] == family  # a kernel without the family answers for all the others
        )
        return sorted((each for body in bodies for each in _routes(body)), key=lambda r: r.metric)

    def close(self) -> None:
        self._news.close()
        self._asker.close()


def _routes(body: bytes) -> Iterator[KernelRoute]:
    family, length, table, protocol, kind = _ROUTE.unpack_from(body)
    found = netlink.attributes(body[_ROUTE.size :])
    prefix = ip_network((found.get(_RTA_DST, bytes(_ADDRESS_BYTES[family])), length))
    (metric,) = _U32.unpack(found.get(_RTA_PRIORITY, bytes(4)))
    interior = (kind, table) == (_RTN_UNICAST, _MAIN_TABLE) and protocol != _RTPROT_BGP
    for index, gateway in _next_hops(found):
        if interior or (kind, index) == (_RTN_LOCAL, LOOPBACK_INDEX):
            yield KernelRoute(prefix, index, ip_address(gateway) if gateway else None, metric)


def _next_hops(found: dict[int, bytes]) -> Iterator[tuple[int, bytes | None]]:
    if _RTA_OIF in found:
        yield _U32.unpack(found[_RTA_OIF])[0], found.get(_RTA_GATEWAY)
    rest = found.get(_RTA_MULTIPATH, b"")
    while rest:
        length, index = _NEXT_HOP.unpack_from(rest)
        yield index, netlink.attributes(rest[_NEXT_HOP.size : length]).get(_RTA_GATEWAY)
        rest = rest[length:]
