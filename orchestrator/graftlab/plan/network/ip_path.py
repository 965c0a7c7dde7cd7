"""Follows a packet through IP's routes, node by node."""

from collections.abc import Iterator
from ipaddress import IPv4Address

from graftlab.plan.model import Hop
from graftlab.plan.network.network import Network

IpStep = tuple[str, tuple[Hop, ...]]  # a node, and the crossings to the next


def ip_path(network: Network, node: str, address: IPv4Address) -> Iterator[IpStep]:
    while hops := network.forward(node, address):
        yield node, hops
        node = network.segments.receiver(hops[-1])


def ip_hops(network: Network, node: str, address: IPv4Address) -> list[Hop]:
    return [hop for _, hops in ip_path(network, node, address) for hop in hops]
