"""A case's static routes, which are aggregated unless LDP runs.

LDP needs all routers to have the same prefixes (RFC 5036 §3.5.7.1).
"""

from collections.abc import Iterator
from ipaddress import IPv4Network

from graftlab.plan.case import CasePlan
from graftlab.plan.model import NodePlan, PlannedRoute
from graftlab.plan.network.multipath import route_over
from graftlab.plan.network.network import Network


def static_routes(
    network: Network, case: CasePlan, node: str, remaining: Network | None = None
) -> tuple[PlannedRoute, ...]:
    """`remaining` is the network without its failed links, if any have failed."""
    if case.unmerged_routes and network.nodes[node].spec.role.is_router:
        return tuple(_unmerged(network, remaining or network, node))
    if remaining:
        return (*remaining.routes(node), *remaining.detours(node))
    return network.routes(node)


def _unmerged(network: Network, remaining: Network, router: str) -> Iterator[PlannedRoute]:
    """Yields the routes that OSPF would find: each subnet is reached at its nearest router."""
    paths = remaining.paths
    adjacencies, steps = paths.adjacencies(router), paths.first_steps(router)
    costs = paths.costs(router)
    equal = paths.equal_steps(router) if network.spec.ecmp else {}
    seen = {each.addresses[0].network for each in network.nodes[router].interfaces}
    on_link = {IPv4Network(adjacency.next_hop): adjacency for adjacency in reversed(adjacencies)}
    for name in sorted(steps, key=lambda name: (costs[name], steps[name])):
        node = network.nodes[name]
        for prefix in _offered(network, remaining, node):
            if prefix in seen:
                continue
            seen.add(prefix)
            is_routers_own = node.spec.role.is_router and prefix.prefixlen == prefix.max_prefixlen
            if equal and not is_routers_own and prefix not in on_link:
                yield route_over(prefix, paths.shared(router, equal[name]))
            else:
                yield route_over(prefix, [on_link.get(prefix, adjacencies[steps[name]])])


def _offered(network: Network, remaining: Network, node: NodePlan) -> Iterator[IPv4Network]:
    if node.loopback:
        yield IPv4Network(node.loopback)
    if node.spec.role.is_router:
        working = (i for i in node.interfaces if i.hop.link not in remaining.segments.blocked)
        yield from (each.addresses[0].network for each in working)
    elif network.is_multihomed(node.spec.name):
        yield from (IPv4Network(each.addresses[0].ip) for each in node.interfaces)
