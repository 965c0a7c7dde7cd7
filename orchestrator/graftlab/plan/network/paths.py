"""Shortest paths between IP nodes, on which only routers forward.

Among equal paths a node takes the first of its adjacencies. `first_steps` (from one node to all)
and `step` (from any node to one) both apply that rule, so route tables and traced paths agree.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from graftlab.plan.budget import Budget
from graftlab.plan.model import Adjacency, LinkPlan, NodePlan
from graftlab.plan.network.segments import Segments
from graftlab.plan.network.spf import spf
from graftlab.spec import limits

_MANY = 16  # adjacencies of a router, beyond which its hosts reuse its search
# A search's distance is a cost, with the index of the first step in its low bits to break ties.
_SHIFT = 32
_FIRST_STEP = (1 << _SHIFT) - 1
_ADJACENCY_WEIGHT = 6  # it takes the memory of this many distances


class _Transit(dict[str, list[tuple[int, str]]]):
    """The edges by which each node forwards. A dict that fills itself is quicker than a method."""

    def __init__(self, paths: "Paths") -> None:
        self._paths = paths

    def __missing__(self, node: str) -> list[tuple[int, str]]:
        edges = self[node] = self._paths._edges_of(node) if node in self._paths._routers else []
        return edges


class Paths:
    def __init__(
        self, nodes: Mapping[str, NodePlan], links: Sequence[LinkPlan], segments: Segments
    ) -> None:
        self._nodes = nodes
        self._links = links
        self._segments = segments
        self._routers = {name for name, node in nodes.items() if node.spec.role.is_router}
        self._adjacencies: dict[str, tuple[Adjacency, ...]] = {}
        self._edges: dict[str, list[tuple[int, str]]] = {}
        self._transit = _Transit(self)
        self._places: dict[str, dict[str | None, list[int]]] = {}
        self._costs: dict[str, dict[str, int]] = {}
        self._budget: Budget | None = None

    @contextmanager
    def charged_to(self, budget: Budget) -> Iterator[None]:
        """Only planning is refused for what it keeps here: a running lab never is."""
        self._budget = budget
        try:
            yield
        finally:
            self._budget = None

    def forget(self) -> None:
        """Frees what can be worked out again."""
        for known in (self._adjacencies, self._edges, self._transit, self._places, self._costs):
            known.clear()

    def adjacencies(self, node: str) -> tuple[Adjacency, ...]:
        """The ways to each host and router that shares a link or LAN with `node`."""
        if node not in self._adjacencies:
            self._adjacencies[node] = tuple(
                Adjacency(
                    interface,
                    self._links[peer.link].interfaces[peer.end],
                    hops,
                    sum(self._links[hop.link].spec.metric for hop in hops),
                )
                for interface in self._nodes[node].interfaces
                if interface.addresses
                for peer, hops in self._segments.reach(interface.hop).items()
                if self._segments.sender(peer) != node
            )
            self._charge(_ADJACENCY_WEIGHT * len(self._adjacencies[node]))
        return self._adjacencies[node]

    def gateways(self, node: str) -> list[Adjacency]:
        """The ways to adjacent routers: nearest first, and among equals those that classify."""
        found = [each for each in self.adjacencies(node) if each.peer.node in self._routers]
        found.sort(key=lambda a: (a.cost, not self._nodes[a.peer.node].spec.role.classifies))
        return found

    def costs(self, node: str) -> Mapping[str, int]:
        """The cost between `node` and each node that it can reach, the same in both directions."""
        if node not in self._costs:
            self._costs[node] = self._find_costs(node)
            self._charge(len(self._costs[node]))
        return self._costs[node]

    def first_steps(self, source: str) -> dict[str, int]:
        """For each other node in reach, the index of the adjacency that leads to it."""
        return {
            node: far & _FIRST_STEP for node, far in self._search(source).items() if node != source
        }

    def step(self, node: str, target: str) -> Adjacency | None:
        costs = self.costs(target)
        if node in costs:
            places = self._places_of(node)
            onward = places.get(None, [])
            for place in sorted(onward + places[target]) if target in places else onward:
                adjacency = self._adjacencies[node][place]
                if costs.get(adjacency.peer.node) == costs[node] - adjacency.cost:
                    return adjacency
        return None

    def between(self, source: str, target: str) -> tuple[Adjacency, ...]:
        """The shortest path; empty from a node to itself, and where there is none."""
        path = []
        while adjacency := self.step(source, target):
            path.append(adjacency)
            source = adjacency.peer.node
        return tuple(path)

    def _charge(self, distances: int) -> None:
        if self._budget:
            self._budget.spend(limits.DISTANCES, distances)

    def _places_of(self, node: str) -> dict[str | None, list[int]]:
        """Among its adjacencies: of each host, and under None of all routers."""
        if node not in self._places:
            found = self._places[node] = {}
            for place, (_, peer) in enumerate(self._edges_of(node)):
                found.setdefault(None if peer in self._routers else peer, []).append(place)
        return self._places[node]

    def _find_costs(self, node: str) -> dict[str, int]:
        """The many hosts of one router share its search."""
        match self._edges_of(node):
            case [(weight, peer)] if peer in self._routers and len(self._edges_of(peer)) > _MANY:
                step = weight >> _SHIFT
                costs = {node: 0} | {far: cost + step for far, cost in self.costs(peer).items()}
                costs[node] = 0
                return costs
        return {name: far >> _SHIFT for name, far in self._search(node).items()}

    def _edges_of(self, node: str) -> list[tuple[int, str]]:
        if node not in self._edges:
            self._edges[node] = [
                (each.cost << _SHIFT, each.peer.node) for each in self.adjacencies(node)
            ]
        return self._edges[node]

    def _search(self, source: str) -> dict[str, int]:
        firsts = [(weight + n, peer) for n, (weight, peer) in enumerate(self._edges_of(source))]
        return spf(source, 0, self._transit.__getitem__, first_edges=firsts)
