"""A pair of trees: how much they share, and the local changes that make them better."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from graftlab.features.redundant.plan.arcs import Arc, Inward, Walk
from graftlab.frozen import frozen
from graftlab.plan.network.spf import spf
from graftlab.spec.model.steering import Objective

_DIGIT = 48  # bits for each of the figures that make up a weight, so that none carries over
_MOST_ROUNDS = 4
_MOST_WORK = 300_000  # arcs looked at in improving one pair: about a second

_Trail = tuple[int, Walk]  # with its weight


@frozen
class Tree:
    stem: Walk  # from the sender to the tree's root; empty if the leg cannot start
    paths: Mapping[str, Walk]  # by receiver, from the root. Each node has one parent

    @property
    def root(self) -> str:
        return self.stem[-1].far if self.stem else ""

    def walk(self, receiver: str) -> Walk:
        """Returns the whole way from the sender, or none if the tree lacks the receiver."""
        return self.stem + self.paths[receiver] if receiver in self.paths else ()

    def arcs(self) -> set[Arc]:
        return set(self.stem).union(*self.paths.values()) if self.paths else set()


Trees = tuple[Tree, Tree]


class Sharing(NamedTuple):
    """Sums over the receivers. Less is better, and the first figure counts most."""

    unserved: int = 0
    unprotected: int = 0  # the receivers that one link's failure would cut off
    links: int = 0
    nodes: int = 0


def shared(one: Walk, other: Walk) -> tuple[list[int], list[str]]:
    """Lists the links and nodes whose failure would lose both copies. One walk may be empty."""
    one, other = one or other, other or one
    links, nodes = {arc.link for arc in other}, {arc.near for arc in other[1:]}
    return (
        [*dict.fromkeys(arc.link for arc in one if arc.link in links)],
        [*dict.fromkeys(arc.near for arc in one[1:] if arc.near in nodes)],
    )


def sharing(walks: Iterable[tuple[Walk, Walk]]) -> Sharing:
    """`walks` has each receiver's two."""
    figures = []
    for pair in walks:
        links, nodes = shared(*pair)
        figures.append((not any(pair), bool(links), len(links), len(nodes)))
    return Sharing(*map(sum, zip(*figures, strict=True)))


class TreeSearch:
    """Rates and improves pairs of trees to some receivers."""

    def __init__(self, graph: Inward, receivers: Sequence[str], objective: Objective) -> None:
        self.graph, self.receivers, self._objective = graph, receivers, objective

    def sharing(self, trees: Trees) -> Sharing:
        return sharing((trees[0].walk(each), trees[1].walk(each)) for each in self.receivers)

    def rank(self, trees: Trees) -> tuple[int, ...]:
        red, blue = (tree.arcs() for tree in trees)
        paths = sum(arc.cost for tree in trees for each in tree.paths for arc in tree.walk(each))
        total = sum(arc.cost for arc in (*red, *blue))
        return *self.sharing(trees), len(red & blue), *self._costs(paths, total)

    def completed(self, trees: Trees) -> Trees:
        """Adds each receiver that a tree lacks and can reach, and moves no other."""
        for _ in trees:
            tree, other = trees
            for each in self.receivers if tree.stem else ():
                if each not in tree.paths:
                    tree = self._rerouted(tree, other, each)
            trees = other, tree
        return trees

    def improved(self, trees: Trees) -> Trees:
        """Moves one fork or receiver at a time, with all below it, while that lowers the rank."""
        size = sum(map(len, self.graph.values()))
        size += sum(len(path) for tree in trees for path in tree.paths.values())
        tries = _MOST_WORK // (size + 1)
        for _ in range(_MOST_ROUNDS):
            before = trees
            for _ in trees:
                tree, other = trees
                for node in self._movable(tree)[:tries]:
                    tree, tries = self._rerouted(tree, other, node), tries - 1
                trees = other, tree
            if trees == before:
                break
        return trees

    def _movable(self, tree: Tree) -> list[str]:
        """Lists the forks, and the receivers that do not hang on a fork by their only link."""
        arcs = dict.fromkeys(arc for path in tree.paths.values() for arc in path)
        forks = {node: None for node, n in Counter(arc.near for arc in arcs).items() if n > 1}
        receivers = (
            each
            for each, path in tree.paths.items()
            if path[-1].near not in forks or self.graph[each][1:]
        )
        return [each for each in (*forks, *receivers) if each != tree.root]

    def _rerouted(self, tree: Tree, other: Tree, node: str) -> Tree:
        """Gives `node` its best way from the root, and keeps the rest of the tree as it is."""
        tails: dict[str, Walk] = {node: ()} if node in self.receivers else {}
        parents: dict[str, Arc] = {}  # of the nodes that other receivers need
        present: Walk = ()
        for receiver, path in tree.paths.items():
            if cut := next((n for n, arc in enumerate(path, start=1) if arc.far == node), 0):
                present, tails[receiver] = path[:cut], path[cut:]
            else:
                parents.update((arc.far, arc) for arc in path)
        below = {arc.far for tail in tails.values() for arc in tail}
        links = Counter(link for each in tails for link in {a.link for a in other.walk(each)})
        nodes = Counter(near for each in tails for near in {a.near for a in other.walk(each)})
        taken = other.arcs()

        def weight(arc: Arc) -> int:
            is_new = parents.get(arc.far) != arc
            costs = self._costs(len(tails) * arc.cost, is_new * arc.cost)
            figures = links[arc.link], nodes[arc.near], is_new and arc in taken, *costs
            return sum(each << _DIGIT * n for n, each in enumerate(reversed(figures)))

        def edges(far: str) -> Iterable[tuple[Arc, str]]:
            arcs = [parents[far]] if far in parents else self.graph.get(far, ())
            return ((arc, arc.near) for arc in arcs if arc.near not in below)

        def extend(trail: _Trail, arc: Arc) -> _Trail:
            return trail[0] + weight(arc), (arc, *trail[1])

        zero: _Trail = (0, ())
        best = spf(node, zero, edges, extend, tree.root).get(tree.root) if tails else None
        if best is None or (present and sum(map(weight, present)) <= best[0]):
            return tree
        return replace(tree, paths={**tree.paths, **{r: best[1] + t for r, t in tails.items()}})

    def _costs(self, paths: int, total: int) -> tuple[int, int]:
        return (paths, total) if self._objective is Objective.SHORTEST_PATH else (total, paths)
