"""Each IPv4 address of a plan has an IPv6 twin that ends in the same 32 bits.

So one set of addresses, routes and paths serves both families.
"""

from ipaddress import (
    IPv4Address,
    IPv4Interface,
    IPv4Network,
    IPv6Address,
    IPv6Interface,
    IPv6Network,
)

LEAST_MTU = 1280  # RFC 8200 §5
_UNICAST, _GROUP, _LINK_LOCAL = (int(IPv6Address(each)) for each in ("fd00::", "ff0e::", "fe80::"))
_STEM = 96


def address(twin: IPv4Address) -> IPv6Address:
    return IPv6Address((_GROUP if twin.is_multicast else _UNICAST) + int(twin))


def network(twin: IPv4Network) -> IPv6Network:
    return IPv6Network((address(twin.network_address), _STEM + twin.prefixlen))


def interface(twin: IPv4Interface) -> IPv6Interface:
    return IPv6Interface((address(twin.ip), _STEM + twin.network.prefixlen))


def link_local(twin: IPv4Address) -> IPv6Interface:
    return IPv6Interface((_LINK_LOCAL + int(twin), 64))


def twin_of(either: IPv4Address | IPv6Address) -> IPv4Address:
    """The plan's address for one of either family."""
    return IPv4Address(either.packed[-4:])
