"""Where a node's kernel really sends a packet, in the plan's terms."""

from collections.abc import Iterable
from contextlib import closing
from ipaddress import IPv4Address

from graftlab.linux.netns import entered
from graftlab.linux.routing_table import KernelRoutes
from graftlab.plan import Network
from graftlab.plan.model import Hop


def next_hops(
    network: Network, node: str, namespace: int, addresses: Iterable[IPv4Address]
) -> dict[IPv4Address, tuple[Hop, ...] | None]:
    """For each address of another node, the crossings to the next IP node, if there is one."""
    interfaces = {each.index: each for each in network.nodes[node].interfaces}

    def crossings(found: tuple[IPv4Address, int] | None) -> tuple[Hop, ...] | None:
        if found is None or found[1] not in interfaces:
            return None
        neighbour, interface = found[0], interfaces[found[1]]
        if hops := network.crossing(node, interface.name, neighbour):
            return hops
        owner = network.owner(neighbour)  # a host is also reached by its other addresses
        return network.lan_path(interface, owner) if owner else None

    with entered(namespace):
        routes = KernelRoutes()
    with closing(routes):
        return {address: crossings(routes.lookup(address)) for address in addresses}
