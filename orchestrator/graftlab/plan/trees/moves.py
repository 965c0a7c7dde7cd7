"""The ways in which one more receiver can be put on a tree, each with what it would cost."""

from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import takewhile
from typing import NamedTuple

from graftlab.plan.trees.model import Branch, Vertex
from graftlab.plan.trees.sapling import Sapling
from graftlab.spec.extras.steering import Objective

_NO_BOUND = 1 << 62


class Move(NamedTuple):
    """With no `router`, the fork `at` gains a branch. Otherwise a new fork does, which splits the
    branch to `at`: where it is, after `cut` steps, or else by bending it through `router`."""

    rank: tuple[int, ...]
    at: Vertex
    router: str | None = None
    cut: int | None = None


class Moves:
    def __init__(self, sapling: Sapling, receiver: str) -> None:
        self._sapling = sapling
        self._leaf = Vertex(receiver)
        self._depth, self._below = sapling.survey()
        self._onward = sapling.open_ways().costs_to(receiver)

    def first_forks(self, routers: Iterable[str]) -> Iterator[Move]:
        sapling = self._sapling
        trunks = sapling.open_ways().costs_from(sapling.ingress)
        for router in routers:
            if router in trunks and router in self._onward:
                yield Move(
                    (trunks[router] + self._onward[router], trunks[router]), sapling.root, router
                )

    def at_forks(self) -> Iterator[Move]:
        sapling = self._sapling
        for vertex in sapling.branches:
            if sapling.is_fork(vertex) and sapling.has_room(vertex) and vertex.node in self._onward:
                cost = self._onward[vertex.node]
                yield Move((*sapling.rank(self._depth[vertex] + cost, cost), 0), vertex)

    def on_paths(self, vertices: Iterable[Vertex], routers: Container[str]) -> Iterator[Move]:
        sapling = self._sapling
        for vertex in vertices:
            branch = sapling.branches[vertex]
            depth = self._depth[branch.parent]
            for cut, way in enumerate(branch.path):
                if (router := way.interface.node) in routers and router in self._onward:
                    cost = self._onward[router]
                    yield Move((*sapling.rank(depth + cost, cost), 1), vertex, router, cut)
                depth += way.cost

    def off_paths(
        self, vertices: Iterable[Vertex], routers: Container[str], to_beat: Move | None
    ) -> Iterator[Move]:
        """Each is better than the one before."""
        for vertex in vertices:
            if move := self._bend(vertex, self._sapling.branches[vertex], routers, to_beat):
                yield (to_beat := move)

    def with_room_freed(self, vertices: Iterable[Vertex], routers: Container[str]) -> list[Move]:
        """As `off_paths`, where a branch's own booking may be what stands in the way."""
        sapling, moves = self._sapling, []
        for vertex in vertices:
            branch = sapling.take(vertex)
            self._onward = sapling.open_ways().costs_to(self._leaf.node)
            moves.append(self._bend(vertex, branch, routers, None))
            sapling.put(vertex, branch)
        return [move for move in moves if move]

    def make(self, move: Move) -> bool:
        """Leaves the tree as it was if the move's branches do not all fit."""
        sapling = self._sapling
        if move.router is None:
            return sapling.lead(self._leaf, move.at)
        before = dict(sapling.branches)
        fork = sapling.new_fork(move.router)
        if move.at == sapling.root:
            fits = sapling.lead(fork, sapling.root)
        elif move.cut is None:
            fits = sapling.lead(fork, sapling.take(move.at).parent) and sapling.lead(move.at, fork)
        else:
            whole = sapling.take(move.at)
            sapling.put(fork, Branch(whole.parent, whole.path[: move.cut]))
            fits = sapling.put(move.at, Branch(fork, whole.path[move.cut :]))
        if not (fits := fits and sapling.lead(self._leaf, fork)):
            sapling.restore(before)
        return fits

    def _bend(
        self, vertex: Vertex, branch: Branch, routers: Container[str], to_beat: Move | None
    ) -> Move | None:
        sapling, onward = self._sapling, self._onward
        bound = _NO_BOUND if to_beat is None else to_beat.rank[0]
        if not (nearby := [r for r in self._within_reach(vertex, branch, bound) if r in routers]):
            return None
        ways, depth, best = sapling.open_ways(), self._depth[branch.parent], None
        there, back = ways.costs_from(sapling.place_of(branch.parent)), ways.costs_to(vertex.node)
        # Two forks in a row on one router would be one entry of its engine.
        ends = branch.parent.node, vertex.node
        for router in nearby:
            if router in there and router in back and router in onward and router not in ends:
                detour = there[router] + back[router] - branch.cost
                paths = depth + there[router] + onward[router] + detour * self._below[vertex]
                rank = (*sapling.rank(paths, detour + onward[router]), 2)
                if to_beat is None or rank < to_beat.rank:
                    best = to_beat = Move(rank, vertex, router)
        return best

    def _within_reach(self, vertex: Vertex, branch: Branch, bound: int) -> Iterable[str]:
        """The routers through which bending a branch could rank within `bound`."""
        sapling = self._sapling
        start = sapling.place_of(branch.parent)
        near = self._onward.get(start, 0)
        if sapling.rules.objective is Objective.SHORTEST_PATH:
            if (slack := bound - self._depth[branch.parent] - near) < 0:
                return ()
            radius = min(near + slack, branch.cost + slack // self._below[vertex])
            return _no_further(sapling.open_ways().costs_from(start), radius)
        # A tree that joins three points is at least half as long as the round trip through them.
        far = self._onward.get(branch.path[-1].interface.node, 0) if branch.path else near
        return _no_further(self._onward, bound) if near + far - branch.cost <= 2 * bound else ()


def _no_further(costs: Mapping[str, int], radius: int) -> Iterator[str]:
    return takewhile(lambda router: costs[router] <= radius, costs)  # they come nearest first
