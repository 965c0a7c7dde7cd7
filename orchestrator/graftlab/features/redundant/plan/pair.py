"""Routes a stream's two legs, when a case is planned and again after each failure or repair."""

from collections.abc import Iterator
from dataclasses import replace

from graftlab.features.redundant.plan.arcs import Arc, Wiring, usable_arcs
from graftlab.features.redundant.plan.solve import (
    Stems,
    best_trees,
    can_be_copied,
    trees_by_copiers,
)
from graftlab.features.redundant.plan.trees import Tree, Trees, TreeSearch
from graftlab.frozen import frozen
from graftlab.plan.model import Adjacency
from graftlab.plan.te.graph import TeGraph, reverse
from graftlab.plan.te.legs import Routes
from graftlab.spec.model.steering import Objective


@frozen
class Constraints:
    """All that the routes depend on, apart from the sender's links and the failures."""

    wiring: Wiring
    allowed: TeGraph
    receivers: tuple[str, ...]
    copiers: frozenset[str]  # the routers that can copy packets
    objective: Objective
    narrow: frozenset[Arc]  # those that a second copy might overload


class LegPair:
    """A RoutePair. Once all links work again, it gives the planned routes."""

    def __init__(self, constraints: Constraints, accesses: tuple[Adjacency, Adjacency]) -> None:
        self.accesses, self._constraints = accesses, constraints
        self.receivers = constraints.receivers
        search, stems = self._search(constraints.allowed), self._stems(constraints.allowed)
        best = best_trees(search, stems)
        self.least_sharing = search.sharing(best)  # if any router could copy
        self._planned = self._copiable(search, stems, best)
        self.can_be_copied = can_be_copied(self._planned, constraints.copiers)
        self.rank = not self.can_be_copied, *search.rank(self._planned)
        self._latest = constraints.allowed, self._routes(self._planned)

    def __eq__(self, other: object) -> bool:
        """Plans are compared by value."""
        return isinstance(other, LegPair) and self._key == other._key

    def __hash__(self) -> int:
        return hash((self.accesses, self.receivers))

    @property
    def _key(self) -> tuple[object, ...]:
        return self.accesses, self.receivers, self._planned, self._constraints.narrow

    def routes(self, topology: TeGraph) -> tuple[Routes, Routes]:
        if topology is not self._latest[0]:
            self._latest = topology, self._routes(self._repaired(topology))
        return self._latest[1]

    def _repaired(self, topology: TeGraph) -> Trees:
        """Keeps the planned paths that work, unless moving them would let the legs share less."""
        search, stems = self._search(topology), self._stems(topology)
        red, blue = (_intact(search, *each) for each in zip(self._planned, stems, strict=True))
        if (red, blue) == self._planned:
            return self._planned

        def candidates() -> Iterator[Trees]:
            yield (kept := search.completed((red, blue)))
            yield search.improved(kept)
            yield self._copiable(search, stems, best_trees(search, stems))

        def rank(trees: Trees) -> tuple[int, ...]:
            fails = not can_be_copied(trees, self._constraints.copiers)
            unserved, *shared = search.sharing(trees)
            cut_off = len(red.paths.keys() - trees[0].paths) + len(
                blue.paths.keys() - trees[1].paths
            )
            return fails, unserved, cut_off, len(self._crowded(trees)), *shared

        return min((self._within_capacity(each, (red, blue)) for each in candidates()), key=rank)

    def _crowded(self, trees: Trees) -> set[Arc]:
        """Gives the narrow arcs that both legs take, though the planned legs do not."""
        planned = self._planned[0].arcs() & self._planned[1].arcs()
        return (trees[0].arcs() & trees[1].arcs() & self._constraints.narrow) - planned

    def _within_capacity(self, trees: Trees, intact: Trees) -> Trees:
        """Leaves a leg unrepaired where it would crowd the other: a full queue may lose both."""
        while crowded := [
            (len(users & intact[index].paths.keys()), arc, index, users)
            for arc in self._crowded(trees)
            for index, tree in enumerate(trees)
            for users in [{each for each in tree.paths if arc in tree.walk(each)}]
            if users <= trees[1 - index].paths.keys()
        ]:
            *_, index, users = min(crowded)  # the leg with the fewest receivers that it serves now
            thinned = _without(trees[index], users)
            trees = (trees[0], thinned) if index else (thinned, trees[1])
        return trees

    def _copiable(self, search: TreeSearch, stems: Stems, best: Trees) -> Trees:
        copiers = self._constraints.copiers
        if can_be_copied(best, copiers):
            return best
        others = trees_by_copiers(search, stems, copiers)
        return min(
            (each for each in others if each[0].paths or each[1].paths),
            key=search.rank,
            default=best,
        )

    def _search(self, topology: TeGraph) -> TreeSearch:
        constraints = self._constraints
        graph = usable_arcs(constraints.wiring, constraints.allowed, topology)
        return TreeSearch(graph, constraints.receivers, constraints.objective)

    def _stems(self, topology: TeGraph) -> Stems:
        """A leg keeps to its link from the sender, and so has no stem while that link is down."""
        walk = self._constraints.wiring.walk
        red, blue = (walk([a]) if topology.has(reverse((a,))) else () for a in self.accesses)
        return red, blue

    def _routes(self, trees: Trees) -> tuple[Routes, Routes]:
        constraints = self._constraints
        red, blue = (
            {
                each: constraints.wiring.path(tree.walk(each)[len(access.hops) :])
                for each in constraints.receivers
                if each in tree.paths
            }
            for tree, access in zip(trees, self.accesses, strict=True)
        )
        return red, blue


def _intact(search: TreeSearch, tree: Tree, access: tuple[Arc, ...]) -> Tree:
    """Returns the part of a tree that still works."""

    def works(arc: Arc) -> bool:
        return arc in search.graph.get(arc.far, ())

    if not access or not all(map(works, tree.stem[len(access) :])):
        return Tree(access, {})
    return _without(tree, {each for each, path in tree.paths.items() if not all(map(works, path))})


def _without(tree: Tree, receivers: set[str]) -> Tree:
    return replace(tree, paths={r: path for r, path in tree.paths.items() if r not in receivers})
