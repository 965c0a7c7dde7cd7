"""The host routes that a router gives FRR to advertise, where a subnet's route would not do.

A host with a loopback, or with several uplinks, is reached by its nearest router that works.
"""

from collections.abc import Iterator
from dataclasses import replace
from ipaddress import IPv4Address, IPv4Network

from graftlab.plan.model import Adjacency, PlannedRoute
from graftlab.plan.network.network import Network


def exported_addresses(network: Network, name: str) -> list[IPv4Address]:
    """Lists the addresses of a host that are advertised one by one. A router has none."""
    node = network.nodes[name]
    if node.spec.role.is_router:
        return []
    addresses = [node.loopback] if node.loopback else []
    if network.is_multihomed(name):
        addresses += [each.addresses[0].ip for each in node.interfaces]
    return addresses


def exported_routes(network: Network, router: str, remaining: Network) -> Iterator[PlannedRoute]:
    """`remaining` is the network without its failed links.

    The routes have no gateway, or OSPF would send other routers to that gateway's subnet.
    """
    for adjacency in remaining.paths.adjacencies(router):
        host = adjacency.peer.node
        addresses = exported_addresses(network, host)
        if addresses and remaining.paths.step(router, host) is adjacency:
            yield from (_route(remaining, adjacency, address) for address in addresses)


def detours_to_hosts(network: Network, router: str, remaining: Network) -> Iterator[PlannedRoute]:
    """Yields routes round a failed uplink. FRR installs none within a router's own subnets."""
    for route in remaining.detours(router):
        host = network.owner(route.prefix.network_address)
        if host and network.is_multihomed(host):
            yield replace(route, hidden_from_frr=True)


def _route(remaining: Network, adjacency: Adjacency, address: IPv4Address) -> PlannedRoute:
    """Prefers the link on whose subnet the address is, even if another is cheaper."""
    for each in remaining.paths.adjacencies(adjacency.interface.node):
        if each.next_hop == address:
            adjacency = each
            break
    return PlannedRoute(
        IPv4Network(address), adjacency.interface.name, None, mac=adjacency.peer.mac
    )
