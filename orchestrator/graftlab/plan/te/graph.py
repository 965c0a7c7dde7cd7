"""The TE graph. `where()` leaves out adjacencies that are down or lack bandwidth.

Among equal paths a router takes the first of its adjacencies, as in network/paths.py.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache

from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network
from graftlab.plan.network.spf import spf

Path = tuple[Adjacency, ...]
Step = tuple[int, int]  # an adjacency, by its two interfaces' indexes: quick to hash
_Distance = tuple[int, tuple[int, ...], Path]  # a cost, the ifindexes that break ties, a path
_Edges = Mapping[str, list[tuple[int, str]]]


def step_of(adjacency: Adjacency) -> Step:
    return adjacency.interface.index, adjacency.peer.index


def cost_of(path: Iterable[Adjacency]) -> int:
    return sum(adjacency.cost for adjacency in path)


def reverse(path: Path) -> Path:
    """Returns the path in the opposite direction."""
    return tuple(
        Adjacency(each.peer, each.interface, tuple(h.reverse for h in each.hops[::-1]), each.cost)
        for each in path[::-1]
    )


def is_simple(path: Path) -> bool:
    """Whether it visits no node twice, as RSVP demands of an LSP (RFC 3209 §4.4.4)."""
    nodes = {end.node for each in path for end in (each.interface, each.peer)}
    return not path or len(nodes) > len(path)


@lru_cache(maxsize=1)
def te_graph_of(network: Network) -> "TeGraph":
    return TeGraph({name: network.paths.adjacencies(name) for name in network.routers})


class TeGraph:
    """A read-only graph of each router's `adjacencies`. Hosts have none, as they never forward."""

    def __init__(self, adjacencies: Mapping[str, Path]) -> None:
        self.adjacencies = adjacencies
        self._costs_to: dict[str, dict[str, int]] = {}
        self._costs_from: dict[str, dict[str, int]] = {}

    def where(self, usable: Callable[[Adjacency], bool]) -> "TeGraph":
        kept = {name: tuple(filter(usable, each)) for name, each in self.adjacencies.items()}
        return TeGraph(kept)

    def has(self, path: Iterable[Adjacency]) -> bool:
        return self._steps.issuperset(map(step_of, path))

    def costs_to(self, node: str) -> Mapping[str, int]:
        """Returns the cost to a router or host from each router in reach, nearest first."""
        if node not in self._costs_to:
            self._costs_to[node] = spf(node, 0, self._inward.__getitem__)
        return self._costs_to[node]

    def costs_from(self, router: str) -> Mapping[str, int]:
        """Returns the cost to each router that `router` can reach."""
        if self._is_symmetric:
            return self.costs_to(router)
        if router not in self._costs_from:
            self._costs_from[router] = spf(router, 0, self._outward.__getitem__)
        return self._costs_from[router]

    def route(self, router: str, target: str) -> Path | None:
        """Returns the shortest path: empty from a router to itself, and None if there is none."""
        costs = self.costs_to(target)
        if router not in costs:
            return None
        path = []
        while router != target:
            left = costs[router]
            own = self.adjacencies[router]
            path.append(next(each for each in own if costs.get(each.peer.node) == left - each.cost))
            router = path[-1].peer.node
        return tuple(path)

    def detour(self, router: str, target: str, avoid: Callable[[Adjacency], bool]) -> Path | None:
        """Returns the shortest path that avoids some adjacencies. The search stops at `target`."""

        def extend(distance: _Distance, last: Adjacency) -> _Distance | None:
            peer = last.peer.node
            if (peer != target and peer not in self.adjacencies) or avoid(last):
                return None
            cost, steps, path = distance
            return cost + last.cost, (*steps, last.interface.index, last.peer.index), (*path, last)

        zero: _Distance = (0, (), ())
        found = spf(router, zero, self._exits.__getitem__, extend, until=target)
        return found[target][-1] if target in found else None

    def adjacency(self, router: str, neighbour: str) -> Adjacency | None:
        """Returns the cheapest adjacency from the router to its neighbour."""
        adjacencies = (each for each in self.adjacencies[router] if each.peer.node == neighbour)
        return min(adjacencies, key=lambda adjacency: adjacency.cost, default=None)

    @cached_property
    def _steps(self) -> set[Step]:
        return {step_of(each) for own in self.adjacencies.values() for each in own}

    @cached_property
    def _exits(self) -> Mapping[str, list[tuple[Adjacency, str]]]:
        exits = {name: [(a, a.peer.node) for a in own] for name, own in self.adjacencies.items()}
        return defaultdict(list, exits)

    @cached_property
    def _outward(self) -> _Edges:
        routers = self.adjacencies
        return {
            name: [(each.cost, each.peer.node) for each in own if each.peer.node in routers]
            for name, own in routers.items()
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
