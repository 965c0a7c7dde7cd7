"""A case's static routes, which are aggregated unless LDP runs.

LDP needs all routers to have the same prefixes (RFC 5036 §3.5.7.1).
"""

from collections.abc import Iterator
from ipaddress import IPv4Network

from graftlab.plan.case import CasePlan
from graftlab.plan.model import NodePlan, PlannedRoute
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
    seen = {each.addresses[0].network for each in network.nodes[router].interfaces}
    on_link = {IPv4Network(adjacency.next_hop): adjacency for adjacency in reversed(adjacencies)}
    for name in sorted(steps, key=lambda name: (costs[name], steps[name])):
        for prefix in _offered(network, remaining, network.nodes[name]):
            if prefix not in seen:
                seen.add(prefix)
                first = on_link.get(prefix, adjacencies[steps[name]])
                yield PlannedRoute(prefix, first.interface.name, first.next_hop)


def _offered(network: Network, remaining: Network, node: NodePlan) -> Iterator[IPv4Network]:
    if node.loopback:
        yield IPv4Network(node.loopback)
    if node.spec.role.is_router:
        working = (i for i in node.interfaces if i.hop.link not in remaining.segments.blocked)
        yield from (each.addresses[0].network for each in working)
    elif node.interfaces[1:] or network.paths.gateways(node.spec.name)[1:]:
        yield from (IPv4Network(each.addresses[0].ip) for each in node.interfaces)
