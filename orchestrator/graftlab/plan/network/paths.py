"""Shortest paths between IP nodes, on which only routers forward.

Among equal paths a node takes the first of its adjacencies. `first_steps` (from one node to all)
and `step` (from any node to one) both apply that rule, so route tables and traced paths agree.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from heapq import heappop, heappush

from graftlab.plan.budget import Budget
from graftlab.plan.model import Adjacency, LinkPlan, NodePlan
from graftlab.plan.network.segments import Segments
from graftlab.spec import limits

_MANY = 16
_ADJACENCY_WEIGHT = 6  # it takes the memory of this many distances


class Paths:
    def __init__(
        self, nodes: Mapping[str, NodePlan], links: Sequence[LinkPlan], segments: Segments
    ) -> None:
        self._nodes = nodes
        self._links = links
        self._segments = segments
        self._routers = {name for name, node in nodes.items() if node.spec.role.is_router}
        self._adjacencies: dict[str, tuple[Adjacency, ...]] = {}
        self._edges: dict[str, list[tuple[str, int]]] = {}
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
        for known in (self._adjacencies, self._edges, self._places, self._costs):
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
        return sorted(
            (
                adjacency
                for adjacency in self.adjacencies(node)
                if adjacency.peer.node in self._routers
            ),
            key=lambda adjacency: (
                adjacency.cost,
                not self._nodes[adjacency.peer.node].spec.role.classifies,
            ),
        )

    def costs(self, node: str) -> Mapping[str, int]:
        """The cost between `node` and each node that it can reach, the same in both directions."""
        if node not in self._costs:
            self._costs[node] = self._find_costs(node)
            self._charge(len(self._costs[node]))
        return self._costs[node]

    def first_steps(self, source: str) -> dict[str, int]:
        """For each other node in reach, the index of the adjacency that leads to it."""
        return self._search(source)[1]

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
            for place, (peer, _) in enumerate(self._edges_of(node)):
                found.setdefault(None if peer in self._routers else peer, []).append(place)
        return self._places[node]

    def _find_costs(self, node: str) -> dict[str, int]:
        """The many hosts of one router share its search."""
        match self._edges_of(node):
            case [(peer, step)] if peer in self._routers and len(self._edges_of(peer)) > _MANY:
                costs = {node: 0} | {far: cost + step for far, cost in self.costs(peer).items()}
                costs[node] = 0
                return costs
        return self._search(node)[0]

    def _edges_of(self, node: str) -> list[tuple[str, int]]:
        if node not in self._edges:
            self._edges[node] = [
                (adjacency.peer.node, adjacency.cost) for adjacency in self.adjacencies(node)
            ]
        return self._edges[node]

    def _search(self, source: str) -> tuple[dict[str, int], dict[str, int]]:
        """Dijkstra's algorithm. Ordering by (cost, first step) is what settles ties."""
        costs, firsts = {source: 0}, {}
        heap = sorted((cost, n, peer) for n, (peer, cost) in enumerate(self._edges_of(source)))
        while heap:
            cost, first, node = heappop(heap)
            if node in costs:
                continue
            costs[node], firsts[node] = cost, first
            if node in self._routers:
                for peer, more in self._edges_of(node):
                    if peer not in costs:
                        heappush(heap, (cost + more, first, peer))
        return costs, firsts
