"""One router's label space, from which all its protocols draw."""

from collections.abc import Iterator, Mapping
from itertools import chain
from random import Random

# RFC 3032 §2.1
EXPLICIT_NULL = 0
IPV6_EXPLICIT_NULL = 2
IMPLICIT_NULL = 3
UNRESERVED = range(16, 1 << 20)


class LabelSpace:
    """Hands out labels in rotation, so that a released one rests while old packets drain.

    The rotation starts at a random point. Neighbours therefore give an LSP different labels, and
    a swap that went missing cannot pass unnoticed.

    A range can be set aside for an owner, such as FRR. Only that owner gets labels from it.
    """

    def __init__(self, rng: Random, labels: range = UNRESERVED) -> None:
        self.labels = labels
        self.ranges: Mapping[str, range] = {}
        self._next: dict[str | None, int] = {None: labels[rng.randrange(len(labels))]}
        self._used: dict[int, str | None] = {}  # each with its owner

    def __len__(self) -> int:
        return len(self._used)

    def __contains__(self, label: int) -> bool:
        return label in self._used

    def allocate(self, owner: str | None = None) -> int | None:
        """Takes a free label, from the owner's range if it has one, or returns None."""
        pool = owner if owner in self.ranges else None
        spans, start = list(self._spans(pool)), self._next.get(pool, 0)
        ahead = (range(max(start, span.start), span.stop) for span in spans)
        behind = (range(span.start, min(start, span.stop)) for span in spans)
        for label in chain(*ahead, *behind):
            if label not in self._used:
                self._used[label], self._next[pool] = owner, label + 1
                return label
        return None

    def claim(self, label: int, owner: str | None = None) -> bool:
        """Takes a given label, unless it is in use, out of bounds, or in another's range."""
        if label in self._used or label not in self.labels:
            return False
        if any(label in each for name, each in self.ranges.items() if name != owner):
            return False
        self._used[label] = owner
        return True

    def release(self, label: int) -> None:
        del self._used[label]

    def set_aside(self, ranges: Mapping[str, range]) -> int | None:
        """Replaces the owners' ranges, which must not overlap.

        If someone else is using a label of one, changes nothing and returns that label.
        """
        for name, labels in ranges.items():
            if labels != self.ranges.get(name):
                for label, owner in self._used.items():
                    if label in labels and owner != name:
                        return label
        self.ranges = dict(ranges)
        return None

    def _spans(self, pool: str | None) -> Iterator[range]:
        """Yields an owner's range or, for None, the gaps between all the owners' ranges."""
        if pool is not None:
            yield self.ranges[pool]
            return
        start = self.labels.start
        for taken in sorted(self.ranges.values(), key=lambda each: each.start):
            yield range(start, min(taken.start, self.labels.stop))
            start = max(start, taken.stop)
        yield range(start, self.labels.stop)
