"""Finds, for each delivery that was missed, the copy of the packet whose end cost it.

A receiver's way is that of the packets which reached it just before and after. A missing packet is
followed along that way until the meter loses sight of it.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum, auto
from functools import cache, cached_property
from math import inf
from typing import NamedTuple

from graftlab.measure import bits
from graftlab.measure.bits import Bits
from graftlab.measure.ledger.trace import Leg, upstream
from graftlab.plan import Network
from graftlab.plan.model import Stream
from graftlab.spec.model import Role


class End(Enum):
    ON_LINK = auto()
    IN_NODE = auto()  # at the leg's far end, from which no copy went on
    NOT_COPIED = auto()  # copies went on from there, but none for this receiver


class Loss(NamedTuple):
    leg: Leg
    end: End
    packets: Bits


class Blame:
    """One stream's. `received` has all that each receiver got, due or not."""

    def __init__(
        self,
        network: Network,
        stream: Stream,
        legs: Sequence[Leg],
        received: Mapping[str, Bits],
        withholds: Callable[[str], bool],
    ) -> None:
        """`legs` begin with the root. `withholds` tells a node that failed to make some copies."""
        self._network, self._stream, self._legs = network, stream, legs
        self._withholds = withholds
        self._distances = cache(self._distances_from)
        self._anchors: Counter[Leg] = Counter()
        into = defaultdict(list)
        for leg in legs:
            into[leg.end].append(leg)
        self._ways = {
            name: self._way(name, upstream((leg, leg.arrived & got) for leg in into[name]), got)
            for name, got in received.items()
        }
        self._fruitful = {leg for leg in legs if leg.serves}

    def losses(self, receiver: str, missing: Bits) -> Iterator[Loss]:
        """They cover all the missing packets, unless nothing was ever on its way to `receiver`."""
        for leg, window in self._ways[receiver] or self._guess_way(receiver):
            if not (here := missing & window & leg.departed):
                continue
            missing &= ~here
            forked = 0 if leg.end == receiver else here & leg.arrived & leg.passed_on
            yield from _ends(leg, here & ~forked)
            for stray in self._strays(leg, receiver) if forked else ():
                if dead := forked & stray.departed & ~stray.passed_on:
                    forked &= ~dead
                    yield from _ends(stray, dead)
            if forked:
                yield Loss(leg, End.NOT_COPIED, forked)

    def _way(self, receiver: str, taken: Mapping[Leg, Bits], got: Bits) -> list[tuple[Leg, Bits]]:
        """The deepest leg first. Each stands until packets are known to have gone another way."""
        way = []
        for leg, packets in taken.items():
            leg.serves.add(receiver)
            first = (got & bits.span(0, bits.lowest(packets))).bit_length()
            after = got & ~bits.span(0, packets.bit_length())
            stop = bits.lowest(after) if after else self._stream.packets
            way.append((leg, bits.span(first, stop)))
        return sorted(way, key=lambda each: -each[0].depth)

    def _guess_way(self, receiver: str) -> list[tuple[Leg, Bits]]:
        """For one that got nothing: the way to the nearest place where copies went missing."""
        distances = self._distances(receiver)
        ends = [leg for leg in self._suspects if self._could_be_for(leg, receiver)]
        if self._fruitful:
            ends = [leg for leg in ends if leg.end in distances]
        if not ends:
            return []
        anchor = min(
            ends,
            key=lambda leg: (distances.get(leg.end, inf), bool(leg.children), self._anchors[leg]),
        )
        self._anchors[anchor] += 1
        return self._way(receiver, upstream([(anchor, anchor.departed)]), 0)

    @cached_property
    def _suspects(self) -> list[Leg]:
        return [
            leg
            for leg in self._legs
            if (not leg.children and leg not in self._fruitful) or self._withholds(leg.end)
        ]

    def _strays(self, start: Leg, receiver: str) -> list[Leg]:
        """The legs that branch off at `start` and lead to no other receiver, the nearest first."""
        found: dict[Leg, None] = {}
        pending = [start]
        while pending:
            for leg in pending.pop().children:
                if leg not in found and leg.serves <= {receiver}:
                    found[leg] = None
                    pending.append(leg)
        strays = [leg for leg in found if self._could_be_for(leg, receiver)]
        return sorted(strays, key=lambda leg: self._distances(receiver).get(leg.end, inf))

    def _could_be_for(self, leg: Leg, receiver: str) -> bool:
        """Not if it ends at another receiver, or is only a switch's flood going the wrong way."""
        if leg.end != receiver and leg.end in self._ways:
            return False
        is_switch = self._network.nodes[leg.start].spec.role is Role.SWITCH
        if not (is_switch and self._stream.destination.is_multicast):
            return True
        distances = self._distances(receiver)
        return distances.get(leg.end, inf) < distances.get(leg.start, inf)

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


def _ends(leg: Leg, packets: Bits) -> Iterator[Loss]:
    if lost := packets & ~leg.arrived:
        yield Loss(leg, End.ON_LINK, lost)
    if stuck := packets & leg.arrived:
        yield Loss(leg, End.IN_NODE, stuck)
