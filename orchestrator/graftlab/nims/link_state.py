"""The topology as the routers' own reports have it."""

from collections.abc import Iterable, Mapping

from graftlab.plan.model import Adjacency, Interface
from graftlab.plan.te.graph import Path, TeGraph

# A router's interface, with the neighbour that it has lost there, or None if it has no carrier.
Loss = tuple[str, str | None]


class LinkState:
    """A way is down if either of its ends says so."""

    def __init__(self, adjacencies: Mapping[str, Path]) -> None:
        self.whole = TeGraph(adjacencies)
        self._losses: dict[str, frozenset[Loss]] = {}
        self._topology: TeGraph | None = self.whole

    def report(self, router: str, loss: Loss, *, lost: bool) -> None:
        known = self._losses.get(router, frozenset())
        self.replace(router, known | {loss} if lost else known - {loss})

    def replace(self, router: str, losses: Iterable[Loss]) -> None:
        if (now := frozenset(losses)) != self._losses.get(router, frozenset()):
            self._losses[router] = now
            self._topology = None

    def topology(self) -> TeGraph:
        """The same object for as long as no report changes anything."""
        if self._topology is None:
            self._topology = self.whole.where(self._works)
        return self._topology

    def _works(self, adjacency: Adjacency) -> bool:
        return not (
            self._misses(adjacency.interface, adjacency.peer)
            or self._misses(adjacency.peer, adjacency.interface)
        )

    def _misses(self, near: Interface, far: Interface) -> bool:
        if not (losses := self._losses.get(near.node)):
            return False
        return (near.name, None) in losses or (near.name, str(far.addresses[0].ip)) in losses
