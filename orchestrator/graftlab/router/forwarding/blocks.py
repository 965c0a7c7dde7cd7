"""Lists in a BPF map that packets can walk while they are being replaced."""

import itertools
import time
from collections import deque
from collections.abc import Sequence
from struct import Struct

from graftlab.linux.libbpf import Map
from graftlab.router.forwarding.maps import BLOCK_ITEMS, U32

_GRACE_S = 1.0  # far longer than a packet stays in the engine, even on a host that stalls


class Blocks:
    """A list is a chain of blocks that never change. An old one is deleted a while later."""

    def __init__(self, bpf_map: Map, layout: Struct) -> None:
        self._map = bpf_map
        self._layout = layout
        self._numbers = itertools.count(1)
        self._lists: dict[int, list[int]] = {}  # the blocks of each, by its first
        self._retired: deque[tuple[float, int]] = deque()

    def store(self, items: Sequence[bytes]) -> int:
        """The number of the list's first block, or 0 if it is empty."""
        self._sweep()
        following, numbers = 0, []
        for start in reversed(range(0, len(items), BLOCK_ITEMS)):
            part = items[start : start + BLOCK_ITEMS]
            numbers.append(number := next(self._numbers))
            self._map[U32.pack(number)] = self._layout.pack(len(part), following, b"".join(part))
            following = number
        if following:
            self._lists[following] = numbers
        return following

    def retire(self, first: int) -> None:
        """Call this once nothing leads to the list."""
        if first:
            self._retired.append((time.monotonic() + _GRACE_S, first))

    def _sweep(self) -> None:
        while self._retired and self._retired[0][0] < time.monotonic():
            for number in self._lists.pop(self._retired.popleft()[1]):
                del self._map[U32.pack(number)]
