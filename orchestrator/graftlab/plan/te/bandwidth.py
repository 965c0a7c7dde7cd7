"""The bandwidth that is left to reserve on each direction of each link."""

from collections.abc import Iterable, Mapping

from graftlab.plan.model import Hop
from graftlab.plan.te.graph import Path


class Bandwidth:
    """A direction without a capacity has no limit."""

    def __init__(self, capacities: Mapping[Hop, int]) -> None:
        self._left = dict(capacities)

    def book(self, hops: Iterable[Hop], bps: int) -> bool:
        """Books even if there is no room, and says whether there was. A negative `bps` releases."""
        limited = [hop for hop in hops if hop in self._left]
        for hop in limited:
            self._left[hop] -= bps
        return all(self._left[hop] >= 0 for hop in limited)

    def without_room(self, bps: int) -> frozenset[Hop]:
        return frozenset(hop for hop, left in self._left.items() if left < bps)


def booked_hops(path: Path, *, to_host: bool, bidirectional: bool) -> list[Hop]:
    """Returns the hops that RSVP books. The step from a router to a host is not in the LSP."""
    hops = [hop for adjacency in (path[:-1] if to_host else path) for hop in adjacency.hops]
    return [*hops, *(hop.reverse for hop in hops)] if bidirectional else hops
