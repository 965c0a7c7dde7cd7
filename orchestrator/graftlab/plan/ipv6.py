"""Each IPv4 address of a plan has an IPv6 counterpart that ends in the same 32 bits.

So one set of addresses, routes and paths serves both families. An IPv6 address that a spec
chooses for an interface is added to these, and is routed as that interface's counterpart is.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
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
COUNTERPARTS = IPv6Network((_UNICAST, _PREFIX_BITS))
_FREE = IPv6Network((_UNICAST, _PREFIX_BITS + 8))  # no plan uses 0.0.0.0/8, so fd00::1 is free
_ANYWHERE = IPv6Network("::/0")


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


def may_be_counterpart(candidate: IPv6Address) -> bool:
    return candidate in COUNTERPARTS and candidate not in _FREE


class ChosenIpv6:
    """The IPv6 addresses in subnets that a spec chose, each by its interface's IPv4 address."""

    def __init__(self, pairs: Iterable[tuple[IPv4Interface, IPv6Interface]]) -> None:
        self.pairs = sorted(pairs, key=lambda pair: int(pair[0]))
        self._by_ipv4 = {ipv4.ip: chosen.ip for ipv4, chosen in self.pairs}

    @classmethod
    def from_texts(cls, pairs: Iterable[tuple[str, str]]) -> "ChosenIpv6":
        return cls((IPv4Interface(ipv4), IPv6Interface(chosen)) for ipv4, chosen in pairs)

    def __bool__(self) -> bool:
        return bool(self.pairs)

    def get(self, ipv4: IPv4Address) -> IPv6Address | None:
        return self._by_ipv4.get(ipv4)

    def address(self, ipv4: IPv4Address) -> IPv6Address:
        """Returns the address that flows and names use: the chosen one, or else the counterpart."""
        return self.get(ipv4) or address(ipv4)

    def among(self, *addresses: IPv4Address) -> tuple[tuple[IPv4Address, IPv6Address], ...]:
        return tuple((each, chosen) for each in addresses if (chosen := self.get(each)))

    def routed_with(self, counterpart: IPv6Network) -> Iterator[IPv6Network]:
        """Yields the chosen subnets and addresses that go the same way as a counterpart prefix."""
        if counterpart == COUNTERPARTS:
            yield _ANYWHERE
            if any(chosen.network.overlaps(COUNTERPARTS) for _, chosen in self.pairs):
                yield from COUNTERPARTS.address_exclude(_FREE)
            return
        first = int(counterpart.network_address) - _UNICAST
        start, stop = (
            bisect_left(self.pairs, bound, key=lambda pair: int(pair[0]))
            for bound in (first, first + counterpart.num_addresses)
        )
        length = counterpart.prefixlen - _PREFIX_BITS
        subnets: dict[IPv6Network, None] = {}
        for ipv4, chosen in self.pairs[start:stop]:
            if length > ipv4.network.prefixlen:
                yield IPv6Network(chosen.ip)
            # Of the routes that share a subnet, that to its start takes the unused addresses.
            if length < 32 and first <= int(ipv4.network.network_address):
                subnets[chosen.network] = None
        yield from subnets
