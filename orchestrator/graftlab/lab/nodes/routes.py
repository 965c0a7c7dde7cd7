"""The routes that the lab installs in a node."""

from collections.abc import Iterable, Iterator, Mapping
from ipaddress import IPv4Interface, IPv4Network

from graftlab.lab.context import BuildContext
from graftlab.lab.nodes import frr_settings
from graftlab.linux.netlink import NetlinkRequest, requests
from graftlab.linux.netlink.rtm import LOOPBACK
from graftlab.plan import Network, ipv6
from graftlab.plan.model import NodePlan, PlannedRoute
from graftlab.plan.static_routes import static_routes


def route_requests(
    node: NodePlan, routes: Iterable[PlannedRoute], version: int
) -> Iterator[NetlinkRequest]:
    """Adds or replaces planned routes: as they are for IPv4, or their counterparts for IPv6."""
    ports = {interface.name: (interface.index, interface.mtu) for interface in node.interfaces}
    for route in routes:
        if version == 4:
            yield requests.static_route(route.prefix, *ports[route.interface], route.via)
        else:
            # IPv6 refuses a next hop whose own route has one, even if that is itself.
            via = ipv6.address(route.via) if route.via and not route.is_on_link else None
            yield requests.static_route(ipv6.network(route.prefix), *ports[route.interface], via)


def fixed_routes(context: BuildContext, node: str) -> tuple[PlannedRoute, ...]:
    """The routes that the lab installs in a node, as opposed to those that it learns from FRR."""
    network, case = context.network, context.case
    learns = context.engines.routing != "static" and network.nodes[node].spec.role.is_router
    return (*(() if learns else static_routes(network, case, node)), *case.setups[node].routes)


def advertised(
    network: Network, router: str, ports: Mapping[str, tuple[int, int]]
) -> Iterator[NetlinkRequest]:
    """Adds single addresses and host routes, which FRR finds in the kernel and redistributes."""
    for alias in frr_settings.shared_aliases(network, router):
        yield requests.address(LOOPBACK, IPv4Interface(str(alias)), routed=True)
    for each in frr_settings.exports(network, router):
        # With a gateway, OSPF would send other routers to that gateway's subnet instead of here.
        index, mtu = ports[each.interface]
        yield requests.neighbour(index, each.address, each.mac)
        yield requests.static_route(IPv4Network(each.address), index, mtu, None)
