"""Address prefixes as FECs (RFC 3031 §4.1.1), with the routes that they follow."""

from collections.abc import Container
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network

from graftlab.frozen import frozen

Address = IPv4Address | IPv6Address
Prefix = IPv4Network | IPv6Network


@frozen
class PrefixRoute:
    """The next hop to a prefix. A prefix that is local or directly connected has none."""

    interface: str
    index: int
    address: Address


def within(inner: Prefix, outer: Prefix) -> bool:
    return inner.prefixlen >= outer.prefixlen and inner.network_address in outer


def longest_match(prefixes: Container[Prefix], wanted: Prefix) -> Prefix | None:
    """Returns the longest of `prefixes` that contains all of `wanted`."""
    while wanted not in prefixes:
        if not wanted.prefixlen:
            return None
        wanted = wanted.supernet()
    return wanted
