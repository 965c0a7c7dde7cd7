"""Routes RFC 4875's point-to-multipoint LSPs, when a case is planned and again while it runs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from graftlab.plan.model import Adjacency
from graftlab.plan.network import Network
from graftlab.plan.topology import Path, Topology
from graftlab.plan.trees.legs import explicit_route
from graftlab.router.agent.config import Leaf

Routes = Mapping[str, Path]  # by receiver, from the root to the receiver itself


@dataclass(frozen=True)
class P2mpLsp:
    """In a plan's extras, for each of its trees."""

    flow: str
    root: str
    tunnel: int
    receivers: tuple[str, ...]
    ways: Mapping[str, Path]  # those that it may take, by router
    routes: Routes  # of the receivers that it starts with


def shortest_routes(
    topology: Topology, root: str, receivers: Iterable[str], present: Routes
) -> dict[str, Path]:
    """For the receivers in reach. Each router has one parent, so branches never merge again.

    A receiver with several routers stays with the one that it has in `present`, while it can.
    """
    costs = topology.costs_from(root)
    inward: dict[str, list[Adjacency]] = {}
    for router in costs:
        for way in topology.ways[router]:
            inward.setdefault(way.peer.node, []).append(way)

    def rank(way: Adjacency) -> tuple[int, int]:
        return costs[way.interface.node] + way.cost, way.interface.index

    parents = {node: min(ways, key=rank) for node, ways in inward.items() if node != root}
    routes = {}
    for receiver in (each for each in receivers if each in parents):
        kept = [way for way in present.get(receiver, ())[-1:] if way in inward[receiver]]
        path = kept or [parents[receiver]]
        while step := parents.get(path[-1].interface.node):
            path.append(step)
        routes[receiver] = tuple(reversed(path))
    return routes


def leaves_of(network: Network, routes: Routes) -> tuple[Leaf, ...]:
    """Each is the last router's address that is bound to the receiver."""
    return tuple(Leaf(network.lsp_end(p[-1]), explicit_route(p[:-1])) for p in routes.values())
