"""Finds the best pair of paths by Suurballe's algorithm, as a least-cost flow of two units.

The shortest path and then the shortest of what is left will not do, as the first may block every
second. So the second search may run back along the first path, which cancels that stretch.

As in Bhandari's form of it, a link or a node may be used twice at a penalty. The pair thus shares
the fewest links, then the fewest nodes, and then costs least.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

from graftlab.features.redundant.plan.arcs import Arc, Inward, Walk
from graftlab.plan.network.spf import spf

_SHARED_NODE = 1 << 48  # more than any two paths cost
_SHARED_LINK = 1 << 96
# The search runs from the target to the sources. It splits each node into two vertices, so that
# passing through the node is an edge like any other.
_IN, _OUT, _SINK = "<", ">", ""


class _Edge(NamedTuple):
    tail: str
    head: str
    cost: int
    penalty: int = 0  # for its second use
    arcs: Walk = ()


_Trail = tuple[int, tuple[_Edge, ...]]  # with its cost


def disjoint_pair(
    graph: Inward, sources: Container[str], target: str, root: str
) -> tuple[Walk, Walk] | None:
    """Each path begins at one of `sources`, and meets no other. Both may begin at `root` freely."""

    def edges(vertex: str) -> Iterator[_Edge]:
        side, node = vertex[0], vertex[1:]
        if side == _IN:
            yield _Edge(vertex, _OUT + node, 0, 0 if node == root else _SHARED_NODE)
        elif node in sources:
            yield _Edge(vertex, _SINK, 0)
        else:
            for arc in graph.get(node, ()):
                yield _Edge(vertex, _IN + arc.near, arc.cost, _SHARED_LINK, (arc,))

    start = _OUT + target
    trails = _search(start, edges, lambda edge: edge.cost)
    if _SINK not in trails:
        return None
    length, first = trails[_SINK]
    taken = {edge.head: edge for edge in first}

    def residual(vertex: str) -> Iterator[_Edge]:
        yield from edges(vertex)
        if edge := taken.get(vertex):
            yield _Edge(vertex, edge.tail, -edge.cost)

    def reduced_cost(edge: _Edge) -> int:
        """Is never negative, so Dijkstra's algorithm still holds."""
        before, after = (trails[v][0] if v in trails else length for v in (edge.tail, edge.head))
        return edge.cost + edge.penalty * (taken.get(edge.head) == edge) + before - after

    flow = Counter(first)
    for edge in _search(start, residual, reduced_cost)[_SINK][1]:
        cancelled = taken.get(edge.tail)
        if cancelled and cancelled.tail == edge.head:
            flow[cancelled] -= 1
        else:
            flow[edge] += 1
    leaving = defaultdict(list)
    for edge in flow.elements():
        leaving[edge.tail].append(edge)
    return _take_path(leaving, start), _take_path(leaving, start)


def _search(
    start: str, edges: Callable[[str], Iterator[_Edge]], cost: Callable[[_Edge], int]
) -> dict[str, _Trail]:
    def extend(trail: _Trail, edge: _Edge) -> _Trail:
        return trail[0] + cost(edge), (*trail[1], edge)

    zero: _Trail = (0, ())
    return spf(start, zero, lambda v: ((each, each.head) for each in edges(v)), extend, _SINK)


def _take_path(leaving: dict[str, list[_Edge]], vertex: str) -> Walk:
    arcs: list[Arc] = []
    while vertex != _SINK:
        edge = leaving[vertex].pop()
        arcs += edge.arcs
        vertex = edge.head
    return tuple(reversed(arcs))
