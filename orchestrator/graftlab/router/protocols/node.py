"""What a protocol knows of the router that it runs on."""

from collections.abc import Callable, Iterable
from ipaddress import IPv4Address, IPv4Interface

from graftlab.frozen import frozen


@frozen
class LocalInterface:
    name: str
    index: int
    addresses: tuple[IPv4Interface, ...]


@frozen
class Neighbour:
    """A node one link away: its `address`, and our interface and `local` address on that link."""

    address: IPv4Address
    interface: str
    index: int
    local: IPv4Address


# Asks IP routing for the next hop to an address, and the index of the interface that it is on.
RouteLookup = Callable[[IPv4Address], tuple[IPv4Address, int] | None]


class LocalNode:
    def __init__(
        self,
        addresses: Iterable[IPv4Address],
        interfaces: Iterable[LocalInterface],
        routes: RouteLookup,
    ) -> None:
        """`addresses` starts with the loopback's, and may leave out those of the interfaces."""
        self._interfaces = {interface.index: interface for interface in interfaces}
        on_links = [given for each in self._interfaces.values() for given in each.addresses]
        self.addresses = tuple(dict.fromkeys([*addresses, *(given.ip for given in on_links)]))
        self.interface_names = tuple(each.name for each in self._interfaces.values())
        self.interface_indexes = tuple(self._interfaces)
        self._own = frozenset(self.addresses)
        self._routes = routes
        self._neighbours: dict[tuple[int, int], Neighbour] = {}
        # By mask and subnet, as a router may have hundreds of links.
        self._links: dict[int, dict[int, list[tuple[LocalInterface, IPv4Address]]]] = {}
        for each in self._interfaces.values():
            for given in each.addresses:
                subnets = self._links.setdefault(int(given.netmask), {})
                subnets.setdefault(int(given.network.network_address), []).append((each, given.ip))

    def owns(self, address: IPv4Address) -> bool:
        return address in self._own

    def neighbour(self, address: IPv4Address, index: int | None = None) -> Neighbour | None:
        """Returns the neighbour at an address, if it is on that interface (default: any)."""
        if self.owns(address):
            return None
        for mask, subnets in self._links.items():
            for interface, local in subnets.get(int(address) & mask, ()):
                if index in (None, interface.index):
                    key = int(address), interface.index
                    if key not in self._neighbours:
                        neighbour = Neighbour(address, interface.name, interface.index, local)
                        self._neighbours[key] = neighbour
                    return self._neighbours[key]
        return None

    def on_link(self, index: int, group: IPv4Address) -> Neighbour | None:
        """Returns a link's multicast group as a neighbour, or None if we have no address there."""
        interface = self._interfaces[index]
        given = interface.addresses
        return Neighbour(group, interface.name, index, given[0].ip) if given else None

    def towards(self, address: IPv4Address) -> Neighbour | None:
        """Returns the next hop to an address, by IP routing."""
        found = self._routes(address)
        return self.neighbour(*found) if found else None
