"""The ways in which one more receiver can be put on a tree, each with what it would cost."""

from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import takewhile
from typing import NamedTuple

from graftlab.plan.te.mutable_tree import MutableTree
from graftlab.plan.te.tree import Branch, Vertex
from graftlab.spec.model.steering import Objective

_NO_BOUND = 1 << 62


class Move(NamedTuple):
    """With no `router`, the fork `at` gains a branch. Otherwise a new fork does, which splits the
    branch to `at`: where it is, after `cut` steps, or else by bending it through `router`."""

    rank: tuple[int, ...]
    at: Vertex
    router: str | None = None
    cut: int | None = None


class Moves:
    def __init__(self, mutable_tree: MutableTree, receiver: str) -> None:
        self._sapling = mutable_tree
        self._leaf = Vertex(receiver)
        self._depth, self._below = mutable_tree.survey()
        self._onward = mutable_tree.open_ways().costs_to(receiver)

    def first_forks(self, routers: Iterable[str]) -> Iterator[Move]:
        mutable_tree = self._sapling
        trunks = mutable_tree.open_ways().costs_from(mutable_tree.ingress)
        for router in routers:
            if router in trunks and router in self._onward:
                yield Move(
                    (trunks[router] + self._onward[router], trunks[router]),
                    mutable_tree.root,
                    router,
                )

    def at_forks(self) -> Iterator[Move]:
        mutable_tree = self._sapling
        for vertex in mutable_tree.branches:
            if (
                mutable_tree.is_fork(vertex)
                and mutable_tree.has_room(vertex)
                and vertex.node in self._onward
            ):
                cost = self._onward[vertex.node]
                yield Move((*mutable_tree.rank(self._depth[vertex] + cost, cost), 0), vertex)

    def on_paths(self, vertices: Iterable[Vertex], routers: Container[str]) -> Iterator[Move]:
        mutable_tree = self._sapling
        for vertex in vertices:
            branch = mutable_tree.branches[vertex]
            depth = self._depth[branch.parent]
            for cut, adjacency in enumerate(branch.path):
                if (router := adjacency.interface.node) in routers and router in self._onward:
                    cost = self._onward[router]
                    yield Move((*mutable_tree.rank(depth + cost, cost), 1), vertex, router, cut)
                depth += adjacency.cost

    def off_paths(
        self, vertices: Iterable[Vertex], routers: Container[str], to_beat: Move | None
    ) -> Iterator[Move]:
        """Each is better than the one before."""
        for vertex in vertices:
            if move := self._bend(vertex, self._sapling.branches[vertex], routers, to_beat):
                yield (to_beat := move)

    def with_room_freed(self, vertices: Iterable[Vertex], routers: Container[str]) -> list[Move]:
        """As `off_paths`, where a branch's own booking may be what stands in the way."""
        mutable_tree, moves = self._sapling, []
        for vertex in vertices:
            branch = mutable_tree.take(vertex)
            self._onward = mutable_tree.open_ways().costs_to(self._leaf.node)
            moves.append(self._bend(vertex, branch, routers, None))
            mutable_tree.put(vertex, branch)
        return [move for move in moves if move]

    def make(self, move: Move) -> bool:
        """Leaves the tree as it was if the move's branches do not all fit."""
        mutable_tree = self._sapling
        if move.router is None:
            return mutable_tree.lead(self._leaf, move.at)
        before = dict(mutable_tree.branches)
        fork = mutable_tree.new_fork(move.router)
        if move.at == mutable_tree.root:
            fits = mutable_tree.lead(fork, mutable_tree.root)
        elif move.cut is None:
            fits = mutable_tree.lead(fork, mutable_tree.take(move.at).parent) and mutable_tree.lead(
                move.at, fork
            )
        else:
            whole = mutable_tree.take(move.at)
            mutable_tree.put(fork, Branch(whole.parent, whole.path[: move.cut]))
            fits = mutable_tree.put(move.at, Branch(fork, whole.path[move.cut :]))
        if not (fits := fits and mutable_tree.lead(self._leaf, fork)):
            mutable_tree.restore(before)
        return fits

    def _bend(
        self, vertex: Vertex, branch: Branch, routers: Container[str], to_beat: Move | None
    ) -> Move | None:
        mutable_tree, onward = self._sapling, self._onward
        bound = _NO_BOUND if to_beat is None else to_beat.rank[0]
        if not (nearby := [r for r in self._within_reach(vertex, branch, bound) if r in routers]):
            return None
        graph, depth, best = mutable_tree.open_ways(), self._depth[branch.parent], None
        there, back = (
            graph.costs_from(mutable_tree.place_of(branch.parent)),
            graph.costs_to(vertex.node),
        )
        # Two forks in a row on one router would be one entry of its engine.
        ends = branch.parent.node, vertex.node
        for router in nearby:
            if router in there and router in back and router in onward and router not in ends:
                detour = there[router] + back[router] - branch.cost
                paths = depth + there[router] + onward[router] + detour * self._below[vertex]
                rank = (*mutable_tree.rank(paths, detour + onward[router]), 2)
                if to_beat is None or rank < to_beat.rank:
                    best = to_beat = Move(rank, vertex, router)
        return best

    def _within_reach(self, vertex: Vertex, branch: Branch, bound: int) -> Iterable[str]:
        """The routers through which bending a branch could rank within `bound`."""
        mutable_tree = self._sapling
        start = mutable_tree.place_of(branch.parent)
        near = self._onward.get(start, 0)
        if mutable_tree.rules.objective is Objective.SHORTEST_PATH:
            if (slack := bound - self._depth[branch.parent] - near) < 0:
                return ()
            radius = min(near + slack, branch.cost + slack // self._below[vertex])
            return _no_further(mutable_tree.open_ways().costs_from(start), radius)
        # A tree that joins three points is at least half as long as the round trip through them.
        far = self._onward.get(branch.path[-1].interface.node, 0) if branch.path else near
        return _no_further(self._onward, bound) if near + far - branch.cost <= 2 * bound else ()


def _no_further(costs: Mapping[str, int], radius: int) -> Iterator[str]:
    return takewhile(lambda router: costs[router] <= radius, costs)  # they come nearest first
