"""Routes RFC 4875's point-to-multipoint LSPs, when a case is planned and again while it runs."""

from collections.abc import Iterable

from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network
from graftlab.plan.te.graph import Path, TeGraph
from graftlab.plan.te.legs import Routes
from graftlab.plan.te.tree_lsps import explicit_route
from graftlab.router.config.model import TunnelLeaf


def shortest_routes(
    topology: TeGraph, root: str, receivers: Iterable[str], present: Routes
) -> dict[str, Path]:
    """Routes the receivers in reach. Each router has one parent, so branches never merge again.

    A receiver with several routers stays with the one that it has in `present`, while it can.
    """
    costs = topology.costs_from(root)
    inward: dict[str, list[Adjacency]] = {}
    for router in costs:
        for adjacency in topology.adjacencies[router]:
            inward.setdefault(adjacency.peer.node, []).append(adjacency)

    def rank(adjacency: Adjacency) -> tuple[int, int]:
        return costs[adjacency.interface.node] + adjacency.cost, adjacency.interface.index

    parents = {node: min(each, key=rank) for node, each in inward.items() if node != root}
    routes = {}
    for receiver in (each for each in receivers if each in parents):
        kept = [each for each in present.get(receiver, ())[-1:] if each in inward[receiver]]
        path = kept or [parents[receiver]]
        while step := parents.get(path[-1].interface.node):
            path.append(step)
        routes[receiver] = tuple(reversed(path))
    return routes


def leaves_of(network: Network, routes: Routes) -> tuple[TunnelLeaf, ...]:
    """Returns a leaf for each receiver, at the last router's address that is bound to it."""
    paths = routes.values()
    return tuple(TunnelLeaf(network.lsp_end(path[-1]), explicit_route(path[:-1])) for path in paths)
