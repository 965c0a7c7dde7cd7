"""The shortest-path search (Dijkstra's algorithm) that all planning uses."""

from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from typing import Any, TypeVar

Distance = TypeVar("Distance")
Edge = TypeVar("Edge")


def spf(
    source: str,
    zero: Distance,
    edges: Callable[[str], Iterable[tuple[Edge, str]]],
    extend: Callable[[Distance, Edge], Distance | None] | None = None,
    until: str | None = None,
) -> dict[str, Distance]:
    """Returns the least distance to each node in reach: nearest first, and by name among equals.

    `edges` lists the edges that leave a node, each with the node at its far end. By default edges
    and distances are costs, which add up. A distance may be anything that sorts, such as a tuple
    that also breaks ties and records the path. `extend` then gives the distance one edge further
    on, or None if that edge may not be used. The search stops once it has reached `until`.
    """
    found: dict[str, Distance] = {}
    heap: list[tuple[Any, str]] = [(zero, source)]
    while heap:
        distance, node = heappop(heap)
        if node in found:
            continue
        found[node] = distance
        if node == until:
            break
        for edge, peer in edges(node):
            if peer not in found:
                further = extend(distance, edge) if extend else distance + edge
                if further is not None:
                    heappush(heap, (further, peer))
    return found
