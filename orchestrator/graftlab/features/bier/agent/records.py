"""Numbered records in a BPF map, which the program may be reading while they are replaced."""

from collections import deque
from collections.abc import Sequence

from graftlab.linux.libbpf import BpfMap
from graftlab.router.forwarding.maps import U32
from graftlab.runtime.watchdog import Watchdog

_GRACE_S = 1.0  # far longer than the program takes over a packet, even on a host that stalls


class Records:
    """A record never changes. One that is retired is deleted after a grace period."""

    def __init__(self, bpf_map: BpfMap) -> None:
        self._map = bpf_map
        self._next = 1
        self._retired: deque[tuple[Watchdog, range]] = deque()

    def store(self, values: Sequence[bytes]) -> range:
        """Returns their numbers."""
        while self._retired and self._retired[0][0].expired:
            for number in self._retired.popleft()[1]:
                del self._map[U32.pack(number)]
        numbers = range(self._next, self._next + len(values))
        self._next = numbers.stop
        for number, value in zip(numbers, values, strict=True):
            self._map[U32.pack(number)] = value
        return numbers

    def retire(self, numbers: range) -> None:
        """Call this once nothing in the maps refers to them."""
        if numbers:
            self._retired.append((Watchdog(_GRACE_S), numbers))
