"""The sizes and times of the packets that a flow replays."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import field
from functools import cached_property
from itertools import accumulate, pairwise

from graftlab.frozen import frozen


@frozen
class Replay:
    """Two packets or more. Their times start at 0, never fall, and end above 0."""

    packed_ns: bytes = field(repr=False)
    packed_sizes: bytes = field(repr=False)  # IP lengths
    loop: bool = False
    padded: int = field(default=0, compare=False)  # how many were too small for the probe

    @classmethod
    def of(cls, times_ns: Iterable[int], sizes: Iterable[int]) -> "Replay":
        return cls(array("q", times_ns).tobytes(), array("H", sizes).tobytes())

    @property
    def times_ns(self) -> Sequence[int]:
        return memoryview(self.packed_ns).cast("q")

    @property
    def sizes(self) -> Sequence[int]:
        return memoryview(self.packed_sizes).cast("H")

    @property
    def period_ns(self) -> int:
        """How long it lasts: until one mean gap after its last packet."""
        last_ns = self.times_ns[-1]
        return last_ns + max(1, last_ns // (len(self.sizes) - 1))

    @cached_property
    def distinct_sizes(self) -> frozenset[int]:
        return frozenset(self.sizes)

    @cached_property
    def least_gap_ns(self) -> int:
        return min(later - sooner for sooner, later in pairwise(self.times_ns))

    @cached_property
    def _running_bytes(self) -> Sequence[int]:
        return array("q", accumulate(self.sizes, initial=0))

    def packets_within(self, span_ns: int) -> int:
        """Counts the packets that are due before that time, if it is played again and again."""
        rounds, rest_ns = divmod(span_ns, self.period_ns)
        return rounds * len(self.sizes) + bisect_left(self.times_ns, rest_ns)

    def bytes_of(self, packets: int) -> int:
        """Adds up the sizes of the first so many packets."""
        rounds, rest = divmod(packets, len(self.sizes))
        return rounds * self._running_bytes[-1] + self._running_bytes[rest]

    def write(self) -> dict[str, str | bool]:
        pairs = zip(self.times_ns, self.sizes, strict=True)
        return {"text": " ".join(f"{_in_ms(ns)}:{size}" for ns, size in pairs), "loop": self.loop}


def _in_ms(ns: int) -> str:
    return f"{ns // 10**6}.{ns % 10**6:06}".rstrip("0").rstrip(".")
