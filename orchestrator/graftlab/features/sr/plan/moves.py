"""Numbers a tree's segments, and works out how to change its shape under running traffic.

A segment is edited in place only if no receiver moves into or out of the part of the tree below
it. Each such edit is atomic and affects receivers of its own, so the edits may happen in any order,
and a receiver that stays gets each packet once. Any other segment that must change is replaced by
a new one. No segment ever comes to be below one that was below it, so there can be no loop.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

from graftlab.features.sr.plan.model import Placed, Segment
from graftlab.features.sr.plan.statements import SIDS
from graftlab.frozen import frozen


class Numbers:
    """Hands out each router's Replication-IDs in rotation, so that a freed one rests."""

    def __init__(self, taken: Iterable[Placed] = ()) -> None:
        self._used = {each.key for each in taken}
        self._last: defaultdict[str, int] = defaultdict(int)
        for router, number in self._used:
            self._last[router] = max(self._last[router], number)

    def take(self, router: str) -> int:
        last = self._last[router]
        for number in chain(range(last + 1, len(SIDS)), range(1, last)):
            if (router, number) not in self._used:
                self._used.add((router, number))
                self._last[router] = number
                return number
        raise OverflowError(f'"{router}" would need more than {len(SIDS) - 1} replication segments')

    def free(self, segment: Placed) -> None:
        self._used.remove(segment.key)


@frozen
class Move:
    """The steps to a new tree, in order."""

    root: Placed
    make: list[Placed]  # new segments, which no packet reaches yet
    switch: list[Placed]  # segments that keep their numbers, but get other branches
    retire: list[Placed]  # old segments, to remove once their last packets have passed


def move(old: Placed, shape: Segment, numbers: Numbers) -> Move:
    unchanged = {each.shape: each for each in old.walk() if each is not old}
    staying = old.shape.hosts & shape.hosts
    make: list[Placed] = []
    switch: list[Placed] = []

    def place(wanted: Segment, candidates: Iterable[Placed] = ()) -> Placed:
        if wanted in unchanged:
            return unchanged[wanted]
        kept = wanted.hosts & staying
        for each in candidates if kept else ():
            if each.shape.router == wanted.router and each.shape.hosts & staying == kept:
                return edit(each, wanted)
        downstream = tuple(map(place, wanted.downstream))
        make.append(Placed(wanted, numbers.take(wanted.router), downstream))
        return make[-1]

    def edit(before: Placed, wanted: Segment) -> Placed:
        downstream = tuple(place(each, before.downstream) for each in wanted.downstream)
        after = replace(before, shape=wanted, downstream=downstream)
        if _copies(after) != _copies(before):
            switch.append(after)
        return after

    root = edit(old, shape)
    in_use = {each.key for each in root.walk()}
    return Move(root, make, switch, [each for each in old.walk() if each.key not in in_use])


def _copies(segment: Placed) -> set[object]:
    return {*((each.key, each.shape.via) for each in segment.downstream), *segment.shape.exits}
