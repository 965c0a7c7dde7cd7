"""Finds two trees from given stems, on which each receiver's paths share as little as can be."""

from collections.abc import Collection, Container, Iterator, Sequence
from itertools import product

from graftlab.features.redundant.plan.arcs import Arc, Inward, Walk
from graftlab.features.redundant.plan.ears import Ears
from graftlab.features.redundant.plan.suurballe import disjoint_pair
from graftlab.features.redundant.plan.trees import Tree, Trees, TreeSearch, sharing
from graftlab.plan.network.spf import spf
from graftlab.spec.model.steering import Objective

Stems = tuple[Walk, Walk]

_MOST_COPIERS = 3  # that are tried as each tree's root, the nearest first
_SOURCE, _TARGET = "\0source", "\0target"  # no node has such a name


def best_trees(search: TreeSearch, stems: Stems) -> Trees:
    starts = (search.completed(each) for each in _starts(search, stems))
    return min(map(search.improved, starts), key=search.rank)


def can_be_copied(trees: Trees, copiers: Collection[str]) -> bool:
    """Whether each tree passes a router that can copy packets before its paths first part."""

    def passes_one(tree: Tree) -> bool:
        for arcs in zip(*map(tree.walk, tree.paths), strict=False):
            if len(set(arcs)) > 1:
                return False
            if arcs[0].far in copiers:
                return True
        return True

    return all(map(passes_one, trees))


def trees_by_copiers(search: TreeSearch, stems: Stems, copiers: Collection[str]) -> Iterator[Trees]:
    """Yields pairs in which each stem goes on to a router that can copy, and the tree starts there.

    A stem and the other leg's tree may meet, so the best of these need not be the best there is.
    """
    roots = [Tree(stem, {}).root for stem in stems]
    costs = {each: _costs_to(search.graph, each) for each in copiers}
    nearest = (sorted((own[r], each) for each, own in costs.items() if r in own) for r in roots)
    choices = [[each for _, each in own[:_MOST_COPIERS]] for own in nearest if own]
    for ends in dict.fromkeys(tuple(sorted(each)) for each in product(*choices)):
        lasts = [Arc(each, _TARGET, -3 - n, 0, 1) for n, each in enumerate(ends)]
        onward = TreeSearch({**search.graph, _TARGET: lasts}, [_TARGET], Objective.SHORTEST_PATH)
        red, blue = (tree.walk(_TARGET)[:-1] for tree in best_trees(onward, stems))
        yield best_trees(search, (red, blue))


def _starts(search: TreeSearch, stems: Stems) -> Iterator[Trees]:
    """Yields pairs that share no more than they must. They may lack receivers."""
    graph, bare = search.graph, (Tree(stems[0], {}), Tree(stems[1], {}))
    red_root, blue_root = (tree.root for tree in bare)
    firsts = [Arc(_SOURCE, tree.root, -1 - n, 0, 1) for n, tree in enumerate(bare)]
    if not all(stems) or blue_root not in _costs_to(graph, red_root):
        yield bare  # as on two networks that only hosts join, the trees cannot meet
        return
    root, skipped = red_root, 0
    if red_root != blue_root:
        root, skipped = _SOURCE, 1
        graph = {**graph, **{arc.far: [*graph.get(arc.far, ()), arc] for arc in firsts}}

    def trees_of(walks: dict[str, tuple[Walk, Walk]]) -> Trees:
        red, blue = (
            {r: w[n][skipped:] for r, w in walks.items() if not skipped or w[n][0] == firsts[n]}
            for n in (0, 1)
        )
        return Tree(stems[0], red), Tree(stems[1], blue)

    if len(search.receivers) == 1:
        (receiver,) = search.receivers
        pair = disjoint_pair(graph, [root], receiver, root)
        pairs = (pair, (pair[1], pair[0])) if pair else ()
        yield from [trees_of({receiver: each}) for each in pairs] or [bare]
        return
    costs = _costs_to(search.graph, red_root)
    spurs = {
        each: [_spur(graph, arc, (red_root, blue_root)) for arc in graph.get(each, ())]
        for each in search.receivers
    }
    targets = [*dict.fromkeys(spur[0].near for own in spurs.values() for spur in own)]
    targets.sort(key=lambda each: costs.get(each, 0))
    for order in (targets, targets[::-1]):
        ears = Ears(graph, root, red_root)
        covered = set(filter(ears.cover, order))
        usable = {each: [s for s in own if s[0].near in covered] for each, own in spurs.items()}
        yield trees_of({each: _by_best_spurs(ears, own) for each, own in usable.items() if own})


def _spur(graph: Inward, last: Arc, roots: Container[str]) -> Walk:
    """Follows a receiver's link back for as long as there is only one way to come."""
    spur = [last]
    while spur[0].near not in roots:
        arcs = graph.get(spur[0].near, [])
        if len(arcs) != 1 or arcs[0] in spur:
            break
        spur.insert(0, arcs[0])
    return tuple(spur)


def _by_best_spurs(ears: Ears, spurs: Sequence[Walk]) -> tuple[Walk, Walk]:
    """Chooses the link by which each tree reaches a receiver."""
    red, blue = ([ears.walk(colour, each[0].near) + each for each in spurs] for colour in (0, 1))

    def rank(pair: tuple[Walk, Walk]) -> tuple[int, ...]:
        return *sharing([pair]), sum(arc.cost for walk in pair for arc in walk)

    return min(product(red, blue), key=rank)


def _costs_to(graph: Inward, node: str) -> dict[str, int]:
    return spf(node, 0, lambda far: ((arc.cost, arc.near) for arc in graph.get(far, ())))
