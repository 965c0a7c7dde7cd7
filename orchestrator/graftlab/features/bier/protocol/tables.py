"""BIER's tables and its forwarding procedure (RFC 8279 §6). A bit string is an int."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Generic, TypeVar

Neighbour = TypeVar("Neighbour")


def place_of(bfr_id: int, length: int) -> tuple[int, int]:
    """Gives a BFR-id's set, and its bit in that set's string, counted from 0 (§3)."""
    return divmod(bfr_id - 1, length)


def bit_strings(bfr_ids: Iterable[int], length: int) -> dict[int, int]:
    """Gives the bit string of each set that has one of these routers, the lowest set first."""
    strings: defaultdict[int, int] = defaultdict(int)
    for bfr_id in sorted(bfr_ids):
        si, bit = place_of(bfr_id, length)
        strings[si] |= 1 << bit
    return dict(strings)


def by_neighbour(birt: Mapping[int, Neighbour]) -> dict[Neighbour, list[int]]:
    """Gives the BFR-ids that lie behind each neighbour, in rising order."""
    behind = defaultdict(list)
    for bfr_id in sorted(birt):
        behind[birt[bfr_id]].append(bfr_id)
    return dict(behind)


class Bift(Generic[Neighbour]):
    """A Bit Index Forwarding Table (§6.4), for all the sets of one sub-domain."""

    def __init__(self, birt: Mapping[int, Neighbour], length: int) -> None:
        """`birt` is the Bit Index Routing Table (§6.3): the neighbour towards each BFR-id."""
        self.birt, self.length = birt, length
        self.masks: dict[int, dict[Neighbour, int]] = {}  # the F-BMs, by set
        for neighbour, bfr_ids in by_neighbour(birt).items():
            for si, mask in bit_strings(bfr_ids, length).items():
                self.masks.setdefault(si, {})[neighbour] = mask

    def rows(self) -> Iterator[tuple[int, int, Neighbour]]:
        """Yields each BFR-id with its F-BM and its neighbour."""
        for bfr_id in sorted(self.birt):
            neighbour = self.birt[bfr_id]
            yield bfr_id, self.masks[place_of(bfr_id, self.length)[0]][neighbour], neighbour

    def copies(self, si: int, bits: int) -> Iterator[tuple[Neighbour, int]]:
        """Yields each copy of a packet with its bit string, in the order of §6.5."""
        while bits:
            lowest = mask = bits & -bits
            if (bfr_id := si * self.length + lowest.bit_length()) in self.birt:
                mask = self.masks[si][self.birt[bfr_id]]
                yield self.birt[bfr_id], bits & mask
            bits &= ~mask
