"""Lists the places at which one more receiver can be added to a tree, with the cost of each."""

from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import takewhile
from typing import NamedTuple

from graftlab.plan.te.mutable_tree import MutableTree
from graftlab.plan.te.tree import TreeBranch, TreeVertex
from graftlab.spec.model.steering import Objective

_NO_BOUND = 1 << 62


class Placement(NamedTuple):
    """Where a receiver's branch is to begin.

    With no `router`, it begins at the fork `at`. Otherwise a new fork on `router` splits the branch
    to `at`: after `cut` steps, or with no `cut` by rerouting that branch through `router`.
    """

    rank: tuple[int, ...]
    at: TreeVertex
    router: str | None = None
    cut: int | None = None


class Placements:
    def __init__(self, tree: MutableTree, receiver: str) -> None:
        self._tree = tree
        self._leaf = TreeVertex(receiver)
        self._depth, self._below = tree.survey()
        self._onward = tree.open_graph().costs_to(receiver)

    def first_forks(self, routers: Iterable[str]) -> Iterator[Placement]:
        tree = self._tree
        trunks = tree.open_graph().costs_from(tree.ingress)
        for router in routers:
            if router in trunks and router in self._onward:
                rank = trunks[router] + self._onward[router], trunks[router]
                yield Placement(rank, tree.root, router)

    def at_forks(self) -> Iterator[Placement]:
        tree = self._tree
        for vertex in tree.branches:
            if tree.is_fork(vertex) and tree.has_room(vertex) and vertex.node in self._onward:
                cost = self._onward[vertex.node]
                yield Placement((*tree.rank(self._depth[vertex] + cost, cost), 0), vertex)

    def on_paths(
        self, vertices: Iterable[TreeVertex], routers: Container[str]
    ) -> Iterator[Placement]:
        tree = self._tree
        for vertex in vertices:
            branch = tree.branches[vertex]
            depth = self._depth[branch.parent]
            for cut, adjacency in enumerate(branch.path):
                if (router := adjacency.interface.node) in routers and router in self._onward:
                    cost = self._onward[router]
                    yield Placement((*tree.rank(depth + cost, cost), 1), vertex, router, cut)
                depth += adjacency.cost

    def off_paths(
        self, vertices: Iterable[TreeVertex], routers: Container[str], to_beat: Placement | None
    ) -> Iterator[Placement]:
        """Yields placements that reroute a branch, each better than the one before."""
        for vertex in vertices:
            if placement := self._reroute(vertex, self._tree.branches[vertex], routers, to_beat):
                yield (to_beat := placement)

    def with_room_freed(
        self, vertices: Iterable[TreeVertex], routers: Container[str]
    ) -> list[Placement]:
        """Like `off_paths`, but first releases each branch's own bandwidth, which may be needed."""
        tree, placements = self._tree, []
        for vertex in vertices:
            branch = tree.remove(vertex)
            self._onward = tree.open_graph().costs_to(self._leaf.node)
            placements.append(self._reroute(vertex, branch, routers, None))
            tree.put(vertex, branch)
        return [placement for placement in placements if placement]

    def make(self, placement: Placement) -> bool:
        """Applies the placement. If its branches do not all fit, the tree stays as it was."""
        tree = self._tree
        if placement.router is None:
            return tree.connect(self._leaf, placement.at)
        before = dict(tree.branches)
        fork = tree.new_fork(placement.router)
        if placement.at == tree.root:
            fits = tree.connect(fork, tree.root)
        elif placement.cut is None:
            parent = tree.remove(placement.at).parent
            fits = tree.connect(fork, parent) and tree.connect(placement.at, fork)
        else:
            whole = tree.remove(placement.at)
            tree.put(fork, TreeBranch(whole.parent, whole.path[: placement.cut]))
            fits = tree.put(placement.at, TreeBranch(fork, whole.path[placement.cut :]))
        if not (fits := fits and tree.connect(self._leaf, fork)):
            tree.restore(before)
        return fits

    def _reroute(
        self,
        vertex: TreeVertex,
        branch: TreeBranch,
        routers: Container[str],
        to_beat: Placement | None,
    ) -> Placement | None:
        tree, onward = self._tree, self._onward
        bound = _NO_BOUND if to_beat is None else to_beat.rank[0]
        if not (nearby := [r for r in self._within_reach(vertex, branch, bound) if r in routers]):
            return None
        graph, depth, best = tree.open_graph(), self._depth[branch.parent], None
        there, back = (graph.costs_from(tree.router_of(branch.parent)), graph.costs_to(vertex.node))
        # Two forks in a row on one router would be one entry of its engine.
        ends = branch.parent.node, vertex.node
        for router in nearby:
            if router in there and router in back and router in onward and router not in ends:
                detour = there[router] + back[router] - branch.cost
                paths = depth + there[router] + onward[router] + detour * self._below[vertex]
                rank = (*tree.rank(paths, detour + onward[router]), 2)
                if to_beat is None or rank < to_beat.rank:
                    best = to_beat = Placement(rank, vertex, router)
        return best

    def _within_reach(self, vertex: TreeVertex, branch: TreeBranch, bound: int) -> Iterable[str]:
        """Returns the routers through which a rerouted branch could rank within `bound`."""
        tree = self._tree
        start = tree.router_of(branch.parent)
        near = self._onward.get(start, 0)
        if tree.rules.objective is Objective.SHORTEST_PATH:
            if (slack := bound - self._depth[branch.parent] - near) < 0:
                return ()
            radius = min(near + slack, branch.cost + slack // self._below[vertex])
            return _no_further(tree.open_graph().costs_from(start), radius)
        # A tree that joins three points is at least half as long as the round trip through them.
        far = self._onward.get(branch.path[-1].interface.node, 0) if branch.path else near
        return _no_further(self._onward, bound) if near + far - branch.cost <= 2 * bound else ()


def _no_further(costs: Mapping[str, int], radius: int) -> Iterator[str]:
    return takewhile(lambda router: costs[router] <= radius, costs)  # they come nearest first
