"""Chooses the bypass tunnels of RFC 4090's facility backup. LSPs that can share one do."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from graftlab.plan.model import Adjacency
from graftlab.plan.te.graph import Path, Step, TeGraph, step_of


class Facility(NamedTuple):
    """What a bypass protects: the LSPs that take `step`, as far as the router `merge_point`."""

    step: Step
    merge_point: str


class BypassRoutes:
    """Finds and caches the paths that bypasses can take in one topology."""

    def __init__(self, topology: TeGraph) -> None:
        self._topology = topology
        self._routes: dict[Facility, Path | None] = {}

    def protecting(
        self, path: Path, existing: Container[Facility] = ()
    ) -> Iterator[tuple[Adjacency, Facility]]:
        """Yields each step's facility: node protection, or failing that link protection (§6)."""
        for at, adjacency in enumerate(path):
            for merge_point in reversed([each.peer.node for each in path[at : at + 2]]):
                facility = Facility(step_of(adjacency), merge_point)
                if facility in existing or self.route(adjacency, facility):
                    yield adjacency, facility
                    break

    def route(self, adjacency: Adjacency, facility: Facility) -> Path | None:
        if facility not in self._routes:
            self._routes[facility] = self._find(adjacency, facility.merge_point)
        return self._routes[facility]

    def _find(self, adjacency: Adjacency, merge_point: str) -> Path | None:
        start, neighbour = adjacency.interface.node, adjacency.peer.node
        links = {hop.link for hop in adjacency.hops}

        def on_link(other: Adjacency) -> bool:
            return any(hop.link in links for hop in other.hops)

        def at_risk(other: Adjacency) -> bool:
            """Parallel links tend to fail together."""
            beside = merge_point != neighbour or other.interface.node == start
            return on_link(other) or (other.peer.node == neighbour and beside)

        found = self._topology.detour(start, merge_point, at_risk)
        if found is None and merge_point == neighbour:
            return self._topology.detour(start, merge_point, on_link)
        return found
