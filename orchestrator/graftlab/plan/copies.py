"""Builds the tree of link crossings that a stream's packets make."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import replace

from graftlab.plan.model import Adjacency, Copy, Hop
from graftlab.plan.network.segments import Segments


class Copies:
    def __init__(self) -> None:
        self.all: list[Copy] = []

    def add(
        self,
        parent: int | None,
        hops: Iterable[Hop],
        labels: int = 0,
        receiver: str | None = None,
        header_bytes: int = 0,
    ) -> int | None:
        """Continues from the copy `parent` along `hops`, and returns the last copy."""
        for hop in hops:
            self.all.append(Copy(hop, labels, parent, header_bytes=header_bytes))
            parent = len(self.all) - 1
        if receiver is not None:
            self.all[-1] = replace(self.all[-1], receiver=receiver)
        return parent

    def add_tree(
        self,
        root: int | None,
        paths: Mapping[str, Sequence[Adjacency]],
        receivers: Container[str],
        labels: Callable[[Adjacency], int] = lambda _: 1,
    ) -> None:
        """Adds one labelled copy between each two routers of `paths`, and a plain one per host."""
        made: dict[tuple[Hop, ...], int | None] = {}
        for host, (*labelled, last) in paths.items():
            parent = root
            for adjacency in labelled:
                if adjacency.hops not in made:
                    made[adjacency.hops] = self.add(parent, adjacency.hops, labels(adjacency))
                parent = made[adjacency.hops]
            self.add(parent, last.hops, receiver=host if host in receivers else None)

    def flood(
        self, parent: int | None, segments: Segments, first: Hop, receivers: Mapping[Hop, str]
    ) -> dict[Hop, int | None]:
        """Floods a multicast frame through a LAN's switches, and returns the copy on each hop."""
        made: dict[Hop, int | None] = {}
        for *before, hop in segments.flood(first):
            last = made[before[-1]] if before else parent
            made[hop] = self.add(last, [hop], receiver=receivers.get(hop))
        return made
