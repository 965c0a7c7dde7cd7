"""The routers as a directed graph, out of which ways can be taken: failed, full or to be avoided.

Among equal paths a router takes the first of its adjacencies, as in paths.py.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache
from heapq import heapify, heappop, heappush

from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network

Path = tuple[Adjacency, ...]
Step = tuple[int, int]  # an adjacency, by its two interfaces' indexes: quick to hash
_Edges = Mapping[str, list[tuple[int, str]]]


def step_of(adjacency: Adjacency) -> Step:
    return adjacency.interface.index, adjacency.peer.index


def cost_of(path: Iterable[Adjacency]) -> int:
    return sum(adjacency.cost for adjacency in path)


def reverse(path: Path) -> Path:
    """The same links, the other way."""
    return tuple(
        Adjacency(
            adjacency.peer,
            adjacency.interface,
            tuple(h.reverse for h in adjacency.hops[::-1]),
            adjacency.cost,
        )
        for adjacency in path[::-1]
    )


def is_simple(path: Path) -> bool:
    """Whether it visits no node twice, as RSVP demands of an LSP (RFC 3209 §4.4.4)."""
    return not path or len(
        {path[0].interface.node, *(adjacency.peer.node for adjacency in path)}
    ) > len(path)


@lru_cache(maxsize=1)
def te_graph_of(network: Network) -> "TeGraph":
    return TeGraph({name: network.paths.adjacencies(name) for name in network.routers})


class TeGraph:
    """Read-only. `ways` has each router's adjacencies; hosts have none, as they never forward."""

    def __init__(self, adjacencies: Mapping[str, Path]) -> None:
        self.adjacencies = adjacencies
        self._costs_to: dict[str, dict[str, int]] = {}
        self._costs_from: dict[str, dict[str, int]] = {}

    def where(self, usable: Callable[[Adjacency], bool]) -> "TeGraph":
        return TeGraph(
            {
                name: tuple(filter(usable, adjacencies))
                for name, adjacencies in self.adjacencies.items()
            }
        )

    def has(self, path: Iterable[Adjacency]) -> bool:
        return self._steps.issuperset(map(step_of, path))

    def costs_to(self, node: str) -> Mapping[str, int]:
        """From each router that can reach `node`, which may be a host. The nearest come first."""
        if node not in self._costs_to:
            self._costs_to[node] = _search(self._inward, node)
        return self._costs_to[node]

    def costs_from(self, router: str) -> Mapping[str, int]:
        """To each router that it can reach."""
        if self._is_symmetric:
            return self.costs_to(router)
        if router not in self._costs_from:
            self._costs_from[router] = _search(self._outward, router)
        return self._costs_from[router]

    def route(self, router: str, target: str) -> Path | None:
        """The shortest path: empty from a router to itself, and None if there is none."""
        costs = self.costs_to(target)
        if router not in costs:
            return None
        path = []
        while router != target:
            left = costs[router]
            path.append(
                next(w for w in self.adjacencies[router] if costs.get(w.peer.node) == left - w.cost)
            )
            router = path[-1].peer.node
        return tuple(path)

    def detour(self, router: str, target: str, avoid: Callable[[Adjacency], bool]) -> Path | None:
        """The shortest path without some ways. It looks no further than it must."""
        heap: list[tuple[int, tuple[Step, ...], str, Path]] = [(0, (), router, ())]
        seen = set()
        while heap:
            cost, steps, node, path = heappop(heap)
            if node == target:
                return path
            if node not in seen:
                seen.add(node)
                for adjacency in self.adjacencies.get(node, ()):
                    if (peer := adjacency.peer.node) not in seen and not avoid(adjacency):
                        heappush(
                            heap,
                            (
                                cost + adjacency.cost,
                                (*steps, step_of(adjacency)),
                                peer,
                                (*path, adjacency),
                            ),
                        )
        return None

    def adjacency(self, router: str, neighbour: str) -> Adjacency | None:
        """The cheapest of those that join the two."""
        adjacencies = (
            adjacency for adjacency in self.adjacencies[router] if adjacency.peer.node == neighbour
        )
        return min(adjacencies, key=lambda adjacency: adjacency.cost, default=None)

    @cached_property
    def _steps(self) -> set[Step]:
        return {
            step_of(adjacency)
            for adjacencies in self.adjacencies.values()
            for adjacency in adjacencies
        }

    @cached_property
    def _outward(self) -> _Edges:
        return {
            name: [
                (adjacency.cost, adjacency.peer.node)
                for adjacency in adjacencies
                if adjacency.peer.node in self.adjacencies
            ]
            for name, adjacencies in self.adjacencies.items()
        }

    @cached_property
    def _inward(self) -> _Edges:
        edges = defaultdict(list)
        for name, adjacencies in self.adjacencies.items():
            for adjacency in adjacencies:
                edges[adjacency.peer.node].append((adjacency.cost, name))
        return edges

    @cached_property
    def _is_symmetric(self) -> bool:
        return all(sorted(self._inward[n]) == sorted(out) for n, out in self._outward.items())


def _search(edges: _Edges, start: str) -> dict[str, int]:
    """Dijkstra's algorithm."""
    costs = {start: 0}
    heap = list(edges[start])
    heapify(heap)
    while heap:
        cost, node = heappop(heap)
        if node not in costs:
            costs[node] = cost
            for more, peer in edges[node]:
                if peer not in costs:
                    heappush(heap, (cost + more, peer))
    return costs
