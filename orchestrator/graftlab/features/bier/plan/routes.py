"""Finds each BIER router's neighbour towards each egress, along IP's routes (RFC 8279 §6.2)."""

from collections.abc import Collection, Mapping
from dataclasses import field

from graftlab.frozen import frozen
from graftlab.plan.model import Adjacency
from graftlab.plan.te.graph import Step, TeGraph, step_of


@frozen
class Neighbour:
    """The next router with BIER. If it is not adjacent, a unicast LSP leads to it (§6.9)."""

    router: str
    step: Step | None = None  # stands for `adjacency`, as it is quick to hash
    adjacency: Adjacency | None = field(default=None, compare=False)


Birt = dict[int, Neighbour]  # by BFR-id; a router is its own neighbour for its own


def birts(graph: TeGraph, routers: Collection[str], bfr_ids: Mapping[str, int]) -> dict[str, Birt]:
    """Gives the Bit Index Routing Table of each of the `routers`, which are those with BIER."""
    tables: dict[str, Birt] = {name: {} for name in routers}
    for egress, bfr_id in bfr_ids.items():
        costs = graph.costs_to(egress)
        towards = {egress: Neighbour(egress)}
        for name, cost in list(costs.items())[1:]:  # nearest first
            own = graph.adjacencies[name]
            first = next(each for each in own if costs.get(each.peer.node) == cost - each.cost)
            if (peer := first.peer.node) in tables:
                towards[name] = Neighbour(peer, step_of(first), first)
            else:
                towards[name] = Neighbour(towards[peer].router)
        for name in towards.keys() & tables.keys():
            tables[name][bfr_id] = towards[name]
    return tables


def last_hop(graph: TeGraph, ingress: str, host: str) -> Adjacency | None:
    """Gives the adjacency by which IP's path reaches a receiver. Its router is the egress."""
    return path[-1] if (path := graph.route(ingress, host)) else None
