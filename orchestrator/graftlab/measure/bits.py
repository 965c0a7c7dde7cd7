"""Sets of one stream's packets, each an integer whose bit n stands for sequence number n.

Python works on these 30 packets at a step, so the ledger can follow every packet on every link.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Bits = int


def span(first: int, stop: int) -> Bits:
    return (1 << stop) - (1 << first) if first < stop else 0


def of_mask(mask: NDArray[np.bool_]) -> Bits:
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def of_numbers(numbers: NDArray[np.integer], count: int) -> Bits:
    mask = np.zeros(count, bool)
    mask[numbers] = True
    return of_mask(mask)


def of_ranges(ranges: Sequence[range]) -> Bits:
    mask = np.zeros(max((each.stop for each in ranges), default=0), bool)
    for each in ranges:
        mask[each.start : each.stop] = True
    return of_mask(mask)


def union(sets: Iterable[Bits]) -> Bits:
    whole = 0
    for each in sets:
        whole |= each
    return whole


def lowest(bits: Bits) -> int:
    return (bits & -bits).bit_length() - 1


def earliest(bits: Bits, count: int) -> Bits:
    """Gives the first `count` packets of the set, or all if it has no more."""
    if bits.bit_count() <= count:
        return bits
    octets = np.frombuffer(bits.to_bytes(bits.bit_length() // 8 + 1, "little"), np.uint8)
    return bits & span(0, int(np.flatnonzero(np.unpackbits(octets, bitorder="little"))[count]))
