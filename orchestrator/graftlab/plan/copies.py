"""Builds the tree of crossings that a stream's packets make."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from graftlab.plan.model import Copy, Hop
from graftlab.plan.network.segments import Segments


class Copies:
    def __init__(self) -> None:
        self.all: list[Copy] = []

    def add(
        self, parent: int | None, hops: Iterable[Hop], labels: int = 0, receiver: str | None = None
    ) -> int | None:
        """Continue from the copy `parent` along `hops`, and return the last copy."""
        for hop in hops:
            self.all.append(Copy(hop, labels, parent))
            parent = len(self.all) - 1
        if receiver is not None:
            self.all[-1] = replace(self.all[-1], receiver=receiver)
        return parent

    def flood(
        self, parent: int | None, segments: Segments, first: Hop, receivers: Mapping[Hop, str]
    ) -> dict[Hop, int | None]:
        """Switches send a group's frames out of every port. Returns the copy on each hop."""
        made: dict[Hop, int | None] = {}
        for *before, hop in segments.flood(first):
            last = made[before[-1]] if before else parent
            made[hop] = self.add(last, [hop], receiver=receivers.get(hop))
        return made
