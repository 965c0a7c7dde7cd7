"""Each IPv4 address of a plan has an IPv6 counterpart that ends in the same 32 bits.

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
_PREFIX_BITS = 96


def address(ipv4: IPv4Address) -> IPv6Address:
    return IPv6Address((_GROUP if ipv4.is_multicast else _UNICAST) + int(ipv4))


def network(ipv4: IPv4Network) -> IPv6Network:
    return IPv6Network((address(ipv4.network_address), _PREFIX_BITS + ipv4.prefixlen))


def interface(ipv4: IPv4Interface) -> IPv6Interface:
    return IPv6Interface((address(ipv4.ip), _PREFIX_BITS + ipv4.network.prefixlen))


def link_local(ipv4: IPv4Address) -> IPv6Interface:
    return IPv6Interface((_LINK_LOCAL + int(ipv4), 64))


def to_ipv4(either: IPv4Address | IPv6Address) -> IPv4Address:
    """Returns the plan's IPv4 address for an address of either family."""
    return IPv4Address(either.packed[-4:])
