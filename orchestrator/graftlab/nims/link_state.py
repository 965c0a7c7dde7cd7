"""Tracks the topology from the routers' own reports."""

from collections.abc import Iterable, Mapping

from graftlab.plan.model import Adjacency, InterfacePlan
from graftlab.plan.te.graph import Path, TeGraph

# A router's interface, with the neighbour that it has lost there, or None if it has no carrier.
LinkFault = tuple[str, str | None]


class LinkState:
    """An adjacency is down if either of its ends says so."""

    def __init__(self, adjacencies: Mapping[str, Path]) -> None:
        self.whole = TeGraph(adjacencies)
        self._faults: dict[str, frozenset[LinkFault]] = {}
        self._topology: TeGraph | None = self.whole

    def report(self, router: str, fault: LinkFault, *, lost: bool) -> None:
        known = self._faults.get(router, frozenset())
        self.replace(router, known | {fault} if lost else known - {fault})

    def replace(self, router: str, faults: Iterable[LinkFault]) -> None:
        if (now := frozenset(faults)) != self._faults.get(router, frozenset()):
            self._faults[router] = now
            self._topology = None

    def topology(self) -> TeGraph:
        """Returns the same object until a report changes something."""
        if self._topology is None:
            self._topology = self.whole.where(self._works)
        return self._topology

    def _works(self, adjacency: Adjacency) -> bool:
        return not (
            self._misses(adjacency.interface, adjacency.peer)
            or self._misses(adjacency.peer, adjacency.interface)
        )

    def _misses(self, near: InterfacePlan, far: InterfacePlan) -> bool:
        if not (faults := self._faults.get(near.node)):
            return False
        return (near.name, None) in faults or (near.name, str(far.addresses[0].ip)) in faults
