"""Grows maximally redundant trees (RFC 7811 §4) ear by ear.

An ear is a path between two nodes that the trees have already. The red tree runs along it one way
and the blue tree the other. Nodes are kept in an order in which each red path rises and each blue
path falls, so a node's two paths share only the links and nodes that every path to it must cross.

RFC 7811 takes its ears from a search of the whole network. Here each is the cheapest pair of paths
to one more target, so the trees cover no more than they need.
"""

from collections import defaultdict
from collections.abc import Iterator

from graftlab.features.redundant.plan.arcs import Arc, Inward, Walk, inward
from graftlab.features.redundant.plan.suurballe import disjoint_pair


class Ears:
    def __init__(self, graph: Inward, root: str, red_start: str) -> None:
        """The first ear's red side begins with the arc to `red_start`, if `root` has one."""
        arcs = {(arc.link, arc.end): arc for own in graph.values() for arc in own}
        self._back = {a: b for a in arcs.values() if (b := arcs.get((a.link, 1 - a.end)))}
        self._graph = inward(a for a in arcs.values() if a in self._back or a.near == root)
        self._root, self._red_start = root, red_start
        self._parents: tuple[dict[str, Arc], dict[str, Arc]] = {}, {}
        # By node: the nearest node that all its paths cross. Those that have the same are ordered.
        self._cut_vertex = {root: ""}
        self._order: defaultdict[str, list[str]] = defaultdict(list)

    def cover(self, node: str) -> bool:
        """Brings both trees to a router or switch, and says whether it could."""
        if node not in self._cut_vertex:
            if not (pair := disjoint_pair(self._graph, self._cut_vertex, node, self._root)):
                return False
            for halves in _halves(*pair):
                self._add(*halves)
        return True

    def walk(self, colour: int, node: str) -> Walk:
        """Returns the red (0) or blue (1) path from the root."""
        arcs = []
        while node != self._root:
            arcs.append(self._parents[colour][node])
            node = arcs[-1].near
        return tuple(reversed(arcs))

    def _add(self, red: Walk, blue: Walk) -> None:
        """Adds the ear that two paths to one node make. For a bridge, they are the same arc."""
        if self._precedes(blue[0], red[0]):
            red, blue = blue, red
        low, high = red[0].near, blue[0].near
        if low in (high, self._cut_vertex[high]):
            cut_vertex, place = low, 0
        else:
            cut_vertex = self._cut_vertex[low]
            place = self._order[cut_vertex].index(low) + 1
        for parents, ahead, behind in zip(self._parents, (red, blue), (blue, red), strict=True):
            onward = (self._back[arc] for arc in behind[:0:-1])
            parents.update({arc.far: arc for arc in (*ahead, *onward)})
        nodes = [arc.far for arc in (*red, *blue[-2::-1])]
        self._order[cut_vertex][place:place] = nodes
        self._cut_vertex.update(dict.fromkeys(nodes, cut_vertex))

    def _precedes(self, one: Arc, other: Arc) -> bool:
        """Whether, of an ear's two first arcs, `one` must be the red."""
        if one.near == other.near:
            return one.far == self._red_start
        if self._cut_vertex[one.near] != self._cut_vertex[other.near]:
            return self._cut_vertex[other.near] == one.near
        order = self._order[self._cut_vertex[one.near]]
        return order.index(one.near) < order.index(other.near)


def _halves(one: Walk, other: Walk) -> Iterator[tuple[Walk, Walk]]:
    """Cuts two paths to a node at each node that they share."""
    ends = {arc.far: stop for stop, arc in enumerate(other, start=1)}
    start = other_start = 0
    for stop, arc in enumerate(one, start=1):
        if arc.far in ends:
            yield one[start:stop], other[other_start : ends[arc.far]]
            start, other_start = stop, ends[arc.far]
