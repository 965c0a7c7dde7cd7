"""Asks a node's kernel where it really sends packets, and answers in the plan's hops."""

from collections.abc import Iterable
from contextlib import closing
from ipaddress import IPv4Address

from graftlab.linux.netlink.routing_table import RouteLookup
from graftlab.linux.netns import entered
from graftlab.plan import Network
from graftlab.plan.model import Hop


def next_hops(
    network: Network, node: str, namespace: int, addresses: Iterable[IPv4Address]
) -> dict[IPv4Address, tuple[Hop, ...] | None]:
    """Maps each address to the hops that lead to the next IP node, or to None without a route."""
    interfaces = {each.index: each for each in network.nodes[node].interfaces}

    def hops_to(found: tuple[IPv4Address, int] | None) -> tuple[Hop, ...] | None:
        if found is None or found[1] not in interfaces:
            return None
        neighbour, interface = found[0], interfaces[found[1]]
        if hops := network.crossing(node, interface.name, neighbour):
            return hops
        owner = network.owner(neighbour)  # a host is also reached by its other addresses
        return network.lan_path(interface, owner) if owner else None

    with entered(namespace):
        routes = RouteLookup()
    with closing(routes):
        return {address: hops_to(routes.lookup(address)) for address in addresses}
