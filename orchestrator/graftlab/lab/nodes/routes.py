"""The routes that the lab installs in a node."""

from collections.abc import Iterable, Iterator
from ipaddress import IPv4Address, IPv4Interface

from graftlab.lab.context import BuildContext
from graftlab.lab.nodes import frr_settings
from graftlab.linux.netlink import NetlinkRequest, requests, rtm
from graftlab.plan import Network, ipv6
from graftlab.plan.exports import exported_routes
from graftlab.plan.model import InterfacePlan, NodePlan, PlannedRoute
from graftlab.plan.static_routes import static_routes

# By IP version. They keep these routes apart from FRR's to the same host, and ahead of them.
_EXPORT_METRICS, _HIDDEN_METRICS = {4: 0, 6: 512}, {4: 10, 6: 522}


def route_requests(
    node: NodePlan, routes: Iterable[PlannedRoute], version: int
) -> Iterator[NetlinkRequest]:
    """Adds or replaces planned routes: as they are for IPv4, or their counterparts for IPv6."""
    return change_requests(node, ((route, False) for route in routes), version)


def change_requests(
    node: NodePlan, changes: Iterable[tuple[PlannedRoute, bool]], version: int
) -> Iterator[NetlinkRequest]:
    """Each change is a route, and whether to withdraw it."""
    ports = {interface.name: interface for interface in node.interfaces}
    for route, withdrawn in changes:
        port, address = ports[route.interface], route.prefix.network_address
        if route.mac and not withdrawn and address not in port.addresses[0].network:
            yield requests.neighbour(port.index, _in_version(address, version), route.mac)
        addition = _addition(ports, route, version)
        yield requests.deletion(addition) if withdrawn else addition


def _addition(ports: dict[str, InterfacePlan], route: PlannedRoute, version: int) -> NetlinkRequest:
    port = ports[route.interface]
    prefix = route.prefix if version == 4 else ipv6.network(route.prefix)
    # IPv6 refuses a next hop whose own route has one, even if that is itself.
    is_direct = version == 6 and route.is_on_link
    via = _in_version(route.via, version) if route.via and not is_direct else None
    if via and route.others:
        others = ((ports[name].index, _in_version(each, version)) for name, each in route.others)
        return requests.route(prefix, requests.next_hops(((port.index, via), *others), port.mtu))
    if route.hidden_from_frr:  # zebra takes it for an echo of one of its own
        metric = _HIDDEN_METRICS[version]
        return requests.static_route(prefix, port.index, port.mtu, via, metric, rtm.RTPROT_ZEBRA)
    metric = _EXPORT_METRICS[version] if route.mac else 0
    return requests.static_route(prefix, port.index, port.mtu, via, metric)


def _in_version(address: IPv4Address, version: int) -> rtm.Address:
    return address if version == 4 else ipv6.address(address)


def fixed_routes(context: BuildContext, node: str) -> tuple[PlannedRoute, ...]:
    """The routes that the lab installs in a node, as opposed to those that it learns from FRR."""
    network, case = context.network, context.case
    learns = context.engines.routing != "static" and network.nodes[node].spec.role.is_router
    own = exported_routes(network, node, network) if learns else static_routes(network, case, node)
    return (*own, *case.setups[node].routes)


def advertised(network: Network, router: str) -> Iterator[NetlinkRequest]:
    """Adds single addresses, which FRR finds in the kernel and advertises."""
    for alias in frr_settings.shared_aliases(network, router):
        yield requests.address(rtm.LOOPBACK, IPv4Interface(str(alias)), routed=True)
