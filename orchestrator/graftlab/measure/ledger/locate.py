"""Finds, for each missed delivery, where the copy of the packet was lost.

A receiver's path is that of the packets which reached it just before and after. A missing packet is
followed along that path until the meter loses sight of it.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum, auto
from functools import cache, cached_property
from math import inf
from typing import NamedTuple

from graftlab.measure import bits
from graftlab.measure.bits import Bits
from graftlab.measure.ledger.trace import TracedCopies, upstream
from graftlab.plan import Network
from graftlab.plan.model import Stream
from graftlab.spec.model import Role


class LossPoint(Enum):
    ON_LINK = auto()
    IN_NODE = auto()  # at the crossing's far end, from which no copy went on
    NOT_COPIED = auto()  # copies went on from there, but none for this receiver


class Loss(NamedTuple):
    crossing: TracedCopies
    end: LossPoint
    packets: Bits


class LossLocator:
    """Locates one stream's losses. `received` has all that each receiver got, due or not."""

    def __init__(
        self,
        network: Network,
        stream: Stream,
        crossings: Sequence[TracedCopies],
        received: Mapping[str, Bits],
        withholds: Callable[[str], bool],
    ) -> None:
        """`crossings` begin with the root. `withholds` says if a node failed to make copies."""
        self._network, self._stream, self._crossings = network, stream, crossings
        self._withholds = withholds
        self._distances = cache(self._distances_from)
        self._anchors: Counter[TracedCopies] = Counter()
        into = defaultdict(list)
        for crossing in crossings:
            into[crossing.end].append(crossing)
        self._paths = {
            name: self._path(name, upstream((each, each.arrived & got) for each in into[name]), got)
            for name, got in received.items()
        }
        self._delivering = {crossing for crossing in crossings if crossing.serves}

    def losses(self, receiver: str, missing: Bits) -> Iterator[Loss]:
        """Gives losses that cover all missing packets, unless none was headed for `receiver`."""
        path = self._paths[receiver] or self._guess_path(receiver)
        for crossing, window in path:
            if not (here := missing & window & crossing.departed):
                continue
            missing &= ~here
            forked = 0 if crossing.end == receiver else here & crossing.arrived & crossing.passed_on
            yield from _ends(crossing, here & ~forked)
            for stray in self._strays(crossing, receiver) if forked else ():
                if ended := forked & stray.departed & ~stray.passed_on:
                    forked &= ~ended
                    yield from _ends(stray, ended)
            # Copies for others may have taken its next path, while its own died on the last.
            for other, held in path if forked else ():
                if ended := forked & held & other.departed & ~other.passed_on:
                    forked &= ~ended
                    yield from _ends(other, ended)
            if forked:
                yield Loss(crossing, LossPoint.NOT_COPIED, forked)

    def _path(
        self, receiver: str, taken: Mapping[TracedCopies, Bits], got: Bits
    ) -> list[tuple[TracedCopies, Bits]]:
        """Lists the crossings, deepest first. Each holds until packets take another path."""
        path = []
        for crossing, packets in taken.items():
            crossing.serves.add(receiver)
            first = (got & bits.span(0, bits.lowest(packets))).bit_length()
            after = got & ~bits.span(0, packets.bit_length())
            stop = bits.lowest(after) if after else self._stream.packets
            path.append((crossing, bits.span(first, stop)))
        return sorted(path, key=lambda each: -each[0].depth)

    def _guess_path(self, receiver: str) -> list[tuple[TracedCopies, Bits]]:
        """For a receiver that got nothing, gives the path to the nearest loss of copies."""
        distances = self._distances(receiver)
        ends = [crossing for crossing in self._suspects if self._could_be_for(crossing, receiver)]
        if self._delivering:
            ends = [crossing for crossing in ends if crossing.end in distances]
        if not ends:
            return []

        def rank(each: TracedCopies) -> tuple[float, bool, int]:
            return distances.get(each.end, inf), bool(each.children), self._anchors[each]

        anchor = min(ends, key=rank)
        self._anchors[anchor] += 1
        return self._path(receiver, upstream([(anchor, anchor.departed)]), 0)

    @cached_property
    def _suspects(self) -> list[TracedCopies]:
        return [
            crossing
            for crossing in self._crossings
            if (not crossing.children and crossing not in self._delivering)
            or self._withholds(crossing.end)
        ]

    def _strays(self, start: TracedCopies, receiver: str) -> list[TracedCopies]:
        """Lists the crossings below `start` that lead to no other receiver, the nearest first."""
        found: dict[TracedCopies, None] = {}
        pending = [start]
        while pending:
            for crossing in pending.pop().children:
                if crossing not in found and crossing.serves <= {receiver}:
                    found[crossing] = None
                    pending.append(crossing)
        strays = [crossing for crossing in found if self._could_be_for(crossing, receiver)]
        return sorted(strays, key=lambda crossing: self._distances(receiver).get(crossing.end, inf))

    def _could_be_for(self, crossing: TracedCopies, receiver: str) -> bool:
        """False if it ends at another receiver, or is a switch's flood away from this one."""
        if crossing.end != receiver and crossing.end in self._paths:
            return False
        is_switch = self._network.nodes[crossing.start].spec.role is Role.SWITCH
        if not (is_switch and self._stream.destination.is_multicast):
            return True
        distances = self._distances(receiver)
        return distances.get(crossing.end, inf) < distances.get(crossing.start, inf)

    def _distances_from(self, receiver: str) -> dict[str, int]:
        segments = self._network.segments
        distances, pending = {receiver: 0}, deque([receiver])
        while pending:
            node = pending.popleft()
            for neighbour in map(segments.receiver, segments.ports[node]):
                if neighbour not in distances:
                    distances[neighbour] = distances[node] + 1
                    pending.append(neighbour)
        return distances


def _ends(crossing: TracedCopies, packets: Bits) -> Iterator[Loss]:
    if lost := packets & ~crossing.arrived:
        yield Loss(crossing, LossPoint.ON_LINK, lost)
    if stuck := packets & crossing.arrived:
        yield Loss(crossing, LossPoint.IN_NODE, stuck)
