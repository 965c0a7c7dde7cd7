"""Shortest paths between IP nodes, on which only routers forward.

Among equal paths a node takes the first of its adjacencies. `first_steps` (from one node to all)
and `step` (from any node to one) both apply that rule, so route tables and traced paths agree.
With `ecmp`, a router also takes the others that `equal_steps` gives.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from graftlab.plan.budget import Budget
from graftlab.plan.model import Adjacency, Hop, LinkPlan, NodePlan
from graftlab.plan.network.segments import Segments
from graftlab.plan.network.spf import spf
from graftlab.spec import limits

_MANY = 16  # adjacencies of a router, beyond which its hosts reuse its search
# A search's distance is a cost, with the index of the first step in its low bits to break ties.
_SHIFT = 32
_FIRST_STEP = (1 << _SHIFT) - 1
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
        self._edges: dict[str, list[tuple[int, str]]] = {}
        self._indexes: dict[str, dict[str | None, list[int]]] = {}
        self._costs: dict[str, dict[str, int]] = {}
        self._costs_to: dict[str, dict[str, int]] = {}
        self._is_symmetric = all(k.spec.way(0).metric == k.spec.way(1).metric for k in links)
        self._budget: Budget | None = None

    @contextmanager
    def charged_to(self, budget: Budget) -> Iterator[None]:
        """Counts cached distances against `budget`. Planning does so; a running lab does not."""
        outer, self._budget = self._budget, budget
        try:
            yield
        finally:
            self._budget = outer

    def forget(self) -> None:
        """Frees the caches."""
        for known in (self._adjacencies, self._edges, self._indexes, self._costs, self._costs_to):
            known.clear()

    def adjacencies(self, node: str) -> tuple[Adjacency, ...]:
        """Returns an adjacency to each host and router that shares a link or LAN with `node`."""
        if node not in self._adjacencies:
            self._adjacencies[node] = tuple(
                Adjacency(
                    interface,
                    self._links[peer.link].interfaces[peer.end],
                    hops,
                    self._cost(hops),
                )
                for interface in self._nodes[node].interfaces
                if interface.addresses
                for peer, hops in self._segments.reach(interface.hop).items()
                if self._segments.sender(peer) != node
            )
            self._charge(_ADJACENCY_WEIGHT * len(self._adjacencies[node]))
        return self._adjacencies[node]

    def gateways(self, node: str) -> list[Adjacency]:
        """Returns the adjacencies to routers: nearest first, and then those that classify."""
        found = [each for each in self.adjacencies(node) if each.peer.node in self._routers]
        found.sort(key=lambda a: (a.cost, not self._nodes[a.peer.node].spec.role.classifies))
        return found

    def costs(self, node: str) -> Mapping[str, int]:
        """Returns the cost to each node that `node` can reach."""
        if node not in self._costs:
            self._costs[node] = self._find_costs(node)
            self._charge(len(self._costs[node]))
        return self._costs[node]

    def costs_to(self, target: str) -> Mapping[str, int]:
        """Returns the cost from each node that can reach `target`."""
        if self._is_symmetric:
            return self.costs(target)

        def inward(node: str) -> Iterator[tuple[int, str]]:
            for each in self.adjacencies(node) if node == target or node in self._routers else ():
                yield self._cost(hop.reverse for hop in each.hops), each.peer.node

        if target not in self._costs_to:
            self._costs_to[target] = spf(target, 0, inward)
            self._charge(len(self._costs_to[target]))
        return self._costs_to[target]

    def first_steps(self, source: str) -> dict[str, int]:
        """Returns, for each other node in reach, the index of the adjacency that leads to it."""
        steps = {node: far & _FIRST_STEP for node, far in self._search(source).items()}
        del steps[source]
        return steps

    def equal_steps(self, source: str) -> dict[str, int]:
        """Like `first_steps`, but gives all that begin a shortest path: bit n is adjacency n."""
        costs = {node: far >> _SHIFT for node, far in self._search(source).items()}
        steps = dict.fromkeys(costs, 0)
        for node, cost in costs.items():  # nearest first
            if node == source or node in self._routers:
                for index, (weight, peer) in enumerate(self._edges_of(node)):
                    if cost + (weight >> _SHIFT) == costs[peer]:
                        steps[peer] |= 1 << index if node == source else steps[node]
        del steps[source]
        return steps

    def shared(self, router: str, steps: int) -> list[Adjacency]:
        """Returns the adjacencies that share a route, given a value from `equal_steps`.

        A route has one MTU, and a router that FRR runs on reaches its own hosts by one link.
        """
        first, *others = (a for n, a in enumerate(self.adjacencies(router)) if steps >> n & 1)
        if first.peer.node not in self._routers:
            return [first]
        to_routers = (each for each in others if each.peer.node in self._routers)
        return [first, *(each for each in to_routers if each.interface.mtu == first.interface.mtu)]

    def step(self, node: str, target: str) -> Adjacency | None:
        return next(self._steps(node, target), (0, None))[1]

    def shared_steps(self, router: str, target: str) -> list[Adjacency]:
        """Returns the adjacencies that share the router's route to a host, with `ecmp`."""
        steps = sum(1 << index for index, _ in self._steps(router, target))
        return self.shared(router, steps) if steps else []

    def _steps(self, node: str, target: str) -> Iterator[tuple[int, Adjacency]]:
        """Yields each adjacency that begins a shortest path, with its index."""
        costs = self.costs_to(target)
        if node in costs:
            indexes = self._indexes_of(node)
            onward = indexes.get(None, [])
            for index in sorted(onward + indexes[target]) if target in indexes else onward:
                adjacency = self._adjacencies[node][index]
                if costs.get(adjacency.peer.node) == costs[node] - adjacency.cost:
                    yield index, adjacency

    def between(self, source: str, target: str) -> tuple[Adjacency, ...]:
        """Returns the shortest path. It is empty from a node to itself, and if there is no path."""
        path = []
        while adjacency := self.step(source, target):
            path.append(adjacency)
            source = adjacency.peer.node
        return tuple(path)

    def _cost(self, hops: Iterable[Hop]) -> int:
        return sum(self._links[hop.link].spec.way(hop.end).metric for hop in hops)

    def _charge(self, distances: int) -> None:
        if self._budget:
            self._budget.spend(limits.DISTANCES, distances)

    def _indexes_of(self, node: str) -> dict[str | None, list[int]]:
        """Returns the indexes of the node's adjacencies: by host, and under None for routers."""
        if node not in self._indexes:
            found = self._indexes[node] = {}
            for index, (_, peer) in enumerate(self._edges_of(node)):
                found.setdefault(None if peer in self._routers else peer, []).append(index)
        return self._indexes[node]

    def _find_costs(self, node: str) -> dict[str, int]:
        """A host of a router that has many reuses the router's search."""
        match self._edges_of(node):
            case [(weight, peer)] if peer in self._routers and len(self._edges_of(peer)) > _MANY:
                step = weight >> _SHIFT
                costs = {node: 0} | {far: cost + step for far, cost in self.costs(peer).items()}
                costs[node] = 0
                return costs
        return {name: far >> _SHIFT for name, far in self._search(node).items()}

    def _edges_of(self, node: str) -> list[tuple[int, str]]:
        if node not in self._edges:
            own = self.adjacencies(node)
            self._edges[node] = [(each.cost << _SHIFT, each.peer.node) for each in own]
        return self._edges[node]

    def _search(self, source: str) -> dict[str, int]:
        firsts = [(weight + n, peer) for n, (weight, peer) in enumerate(self._edges_of(source))]
        routers, known = self._routers, self._edges

        def transit(node: str) -> Sequence[tuple[int, str]]:
            if node == source:
                return firsts
            return (known.get(node) or self._edges_of(node)) if node in routers else ()

        return spf(source, 0, transit)
