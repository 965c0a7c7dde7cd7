"""Requests that set up a node, as `ip` would make them, but without a process for each node."""

import socket
import struct
from collections.abc import Iterable
from contextlib import closing
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Interface, IPv6Address, IPv6Interface

from graftlab.errors import HostError
from graftlab.linux.netlink import CREATE, REPLACE, Change, Netlink, attribute
from graftlab.router.forwarding.table import Prefix

Address = IPv4Address | IPv6Address
LOOPBACK = 1  # its index

# Linux's numbers, which the socket module lacks.
_NEW_LINK, _NEW_ADDRESS, _NEW_ROUTE, _NEW_NEIGHBOUR = 16, 20, 24, 28
_APPEND = 0x800
_FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}
_UP = 1
_IFLA_NAME, _IFLA_MASTER, _IFLA_INFO, _INFO_KIND, _INFO_DATA, _BRIDGE_SNOOPING = 3, 10, 18, 1, 2, 23
_IFA_ADDRESS, _IFA_LOCAL, _IFA_FLAGS, _NO_DAD, _NO_PREFIX_ROUTE = 1, 2, 8, 0x2, 0x200
_IFA_RT_PRIORITY, _LAST_RESORT = 9, 1 << 23
_RTA_DST, _RTA_OIF, _RTA_GATEWAY, _RTA_PRIORITY, _RTA_SOURCE, _RTA_METRICS = 1, 4, 5, 6, 7, 8
_METRIC_MTU = 2
_MAIN, _LOCAL, _BOOT, _SCOPE_LINK, _UNICAST = 254, 255, 3, 253, 1
_NDA_DST, _NDA_MAC, _PERMANENT, _STATIC, _OF_MASTER = 1, 2, 0x80, 0x42, 0x4

_U32 = struct.Struct("=I").pack
_LINK = struct.Struct("=4xiII").pack  # index, flags, mask
_ADDRESS = struct.Struct("=BB2xI").pack  # family, prefix length, index
_ROUTE = struct.Struct("=BB2xBBBB4x").pack  # family, prefix length, table, protocol, scope, type
_NEIGHBOUR = struct.Struct("=B3xiHBx").pack  # family, index, state, flags


def apply(changes: Iterable[Change], doing: str) -> None:
    """In the calling thread's namespace. The first that the kernel refuses is an error."""
    with closing(Netlink()) as kernel:
        try:
            kernel.change_all(changes)
        except OSError as error:
            raise HostError(f"cannot {doing}: {error.strerror}") from None


def link_up(index: int, master: int | None = None) -> Change:
    body = _LINK(index, _UP, _UP) + (attribute(_IFLA_MASTER, _U32(master)) if master else b"")
    return Change(_NEW_LINK, 0, body, ("device", index))


def link_down(index: int) -> Change:
    return Change(_NEW_LINK, 0, _LINK(index, 0, _UP), ("device", index))


def bridge(index: int, name: str) -> Change:
    """One that floods multicast."""
    kind = attribute(_INFO_KIND, b"bridge")
    kind += attribute(_INFO_DATA, attribute(_BRIDGE_SNOOPING, b"\0"))
    body = attribute(_IFLA_NAME, name.encode() + b"\0") + attribute(_IFLA_INFO, kind)
    return Change(_NEW_LINK, CREATE, _LINK(index, _UP, _UP) + body, ("bridge", name))


def address(index: int, given: IPv4Interface | IPv6Interface, *, routed: bool = False) -> Change:
    """Unless `routed`, it brings no route to its subnet. If it does, `subnet`'s goes first."""
    flags = (0 if routed else _NO_PREFIX_ROUTE) | (_NO_DAD if given.version == 6 else 0)
    body = _ADDRESS(_FAMILIES[given.version], given.network.prefixlen, index)
    body += attribute(_IFA_LOCAL, given.packed) + attribute(_IFA_ADDRESS, given.packed)
    body += attribute(_IFA_FLAGS, _U32(flags)) + attribute(_IFA_RT_PRIORITY, _U32(_LAST_RESORT))
    return Change(_NEW_ADDRESS, CREATE | REPLACE, body, ("address", given))


def neighbour(index: int, at: Address, mac: str) -> Change:
    """A permanent entry."""
    body = _NEIGHBOUR(_FAMILIES[at.version], index, _PERMANENT, 0)
    body += attribute(_NDA_DST, at.packed) + _mac(mac)
    return Change(_NEW_NEIGHBOUR, CREATE | REPLACE, body, ("neighbour", at))


def station(index: int, mac: str) -> Change:
    """Tells a bridge which of its ports a MAC address is behind."""
    body = _NEIGHBOUR(socket.AF_BRIDGE, index, _STATIC, _OF_MASTER) + _mac(mac)
    return Change(_NEW_NEIGHBOUR, CREATE | REPLACE, body, ("station", mac))


def route(prefix: Prefix, index: int, mtu: int, via: Address | None = None) -> Change:
    # IPv6's local table has a route to all groups on each interface, and is asked first.
    table = _LOCAL if prefix.version == 6 and prefix.is_multicast else _MAIN
    body = _destination(prefix, table, via is None) + _way(index, mtu, via)
    return Change(_NEW_ROUTE, CREATE | REPLACE, body, ("route", prefix))


def subnet(own: IPv4Interface | IPv6Interface, index: int, mtu: int) -> Change:
    """The route to a connected subnet. Several interfaces may have one to the same."""
    body = _destination(own.network, _MAIN, True) + _way(index, mtu, None)
    body += attribute(_RTA_SOURCE, own.packed)
    if own.version == 6:
        body += attribute(_RTA_PRIORITY, _U32(index))
    return Change(_NEW_ROUTE, CREATE | _APPEND, body, ("route", own.network))


def _mac(text: str) -> bytes:
    return attribute(_NDA_MAC, bytes.fromhex(text.replace(":", "")))


def _destination(prefix: Prefix, table: int, on_link: bool) -> bytes:
    scope = _SCOPE_LINK if on_link and prefix.version == 4 else 0
    head = _ROUTE(_FAMILIES[prefix.version], prefix.prefixlen, table, _BOOT, scope, _UNICAST)
    return head + attribute(_RTA_DST, prefix.network_address.packed)


@lru_cache(1 << 10)
def _way(index: int, mtu: int, via: Address | None) -> bytes:
    """A device's MTU has room for labels, so IP's own limit goes on each route."""
    way = attribute(_RTA_OIF, _U32(index))
    way += attribute(_RTA_METRICS, attribute(_METRIC_MTU, _U32(mtu)))
    return way + (attribute(_RTA_GATEWAY, via.packed) if via else b"")
