"""Named deadlines in a heap, on whatever clock the caller keeps."""

from collections.abc import Hashable, Iterable
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Generic, TypeVar

Name = TypeVar("Name", bound=Hashable)


def earliest(deadlines: Iterable[float | None]) -> float | None:
    """None stands for no deadline."""
    return min([each for each in deadlines if each is not None], default=None)


class Timers(Generic[Name]):
    def __init__(self) -> None:
        self._running: dict[Name, tuple[float, int, Name]] = {}
        self._heap: list[tuple[float, int, Name]] = []  # also holds cancelled entries
        self._order = count()

    def set(self, name: Name, deadline: float | None) -> None:
        """Starts a timer, or moves it if it is running. None cancels it."""
        if deadline is None:
            self.cancel(name)
            return
        entry = self._running[name] = (deadline, next(self._order), name)
        heappush(self._heap, entry)
        if len(self._heap) > 2 * len(self._running) + 64:
            self._heap = list(self._running.values())
            heapify(self._heap)

    def cancel(self, name: Name) -> None:
        self._running.pop(name, None)

    def next_deadline(self) -> float | None:
        while self._heap:
            entry = self._heap[0]
            if self._running.get(entry[2]) is entry:
                return entry[0]
            heappop(self._heap)
        return None

    def pop_due(self, now: float) -> Name | None:
        """Stops and returns the earliest timer that has run out, if any has."""
        deadline = self.next_deadline()
        if deadline is None or deadline > now:
            return None
        name = heappop(self._heap)[2]
        del self._running[name]
        return name
