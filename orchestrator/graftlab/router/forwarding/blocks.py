"""Linked lists in a BPF map, which can be replaced while the engine is reading them."""

import itertools
from collections import deque
from collections.abc import Sequence
from struct import Struct

from graftlab.linux.libbpf import BpfMap
from graftlab.router.forwarding.maps import BLOCK_ITEMS, U32
from graftlab.runtime.watchdog import Watchdog

_GRACE_S = 1.0  # far longer than a packet stays in the engine, even on a host that stalls


class BlockLists:
    """A list is a chain of immutable blocks. A retired list is deleted after a grace period."""

    def __init__(self, bpf_map: BpfMap, layout: Struct) -> None:
        self._map = bpf_map
        self._layout = layout
        self._numbers = itertools.count(1)
        self._lists: dict[int, list[int]] = {}  # each list's block numbers, by its first block
        self._retired: deque[tuple[Watchdog, int]] = deque()

    def store(self, items: Sequence[bytes]) -> int:
        """Writes a list, and returns the number of its first block, or 0 if it is empty."""
        self._sweep()
        following, numbers = 0, []
        for start in reversed(range(0, len(items), BLOCK_ITEMS)):
            block = items[start : start + BLOCK_ITEMS]
            numbers.append(number := next(self._numbers))
            self._map[U32.pack(number)] = self._layout.pack(len(block), following, b"".join(block))
            following = number
        if following:
            self._lists[following] = numbers
        return following

    def retire(self, first: int) -> None:
        """Call this once nothing in the maps refers to the list."""
        if first:
            self._retired.append((Watchdog(_GRACE_S), first))

    def _sweep(self) -> None:
        while self._retired and self._retired[0][0].expired:
            for number in self._lists.pop(self._retired.popleft()[1]):
                del self._map[U32.pack(number)]
