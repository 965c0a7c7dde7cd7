"""One router's label space, from which all its protocols draw."""

from random import Random

# RFC 3032 §2.1
EXPLICIT_NULL = 0
IMPLICIT_NULL = 3
UNRESERVED = range(16, 1 << 20)


class LabelSpace:
    """Hands out labels in rotation, so that a released one rests while old packets drain.

    The rotation starts at a random point. Neighbours therefore give an LSP different labels, and
    a swap that went missing cannot pass unnoticed.
    """

    def __init__(self, rng: Random, labels: range = UNRESERVED) -> None:
        self._labels = labels
        self._next = rng.randrange(len(labels))
        self._used: set[int] = set()

    def __len__(self) -> int:
        """How many labels are in use."""
        return len(self._used)

    def allocate(self) -> int | None:
        """A label that is not in use, or None if all are."""
        while len(self._used) < len(self._labels):
            label = self._labels[self._next]
            self._next = (self._next + 1) % len(self._labels)
            if label not in self._used:
                self._used.add(label)
                return label
        return None

    def release(self, label: int) -> None:
        self._used.remove(label)
