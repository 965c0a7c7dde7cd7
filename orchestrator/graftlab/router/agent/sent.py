"""Logs when a process sent control messages, and how many bytes they took, for costs.csv."""

from graftlab.frozen import frozen
from graftlab.runtime.clock import Clock

IP_HEADER_BYTES = {4: 20, 6: 40}  # by IP version, without options

# The time in nanoseconds, the messages, their bytes, and whether they are known to be triggered.
SentBatch = tuple[int, int, int, bool]


@frozen
class Sent:
    """What a process has sent since it was last asked."""

    batches: tuple[SentBatch, ...] = ()
    period_ns: int = 0  # the longest of its protocols' periods: see `Service.period_s`


class SentLog:
    def __init__(self, clock: Clock | None = None) -> None:
        """Without a clock it keeps nothing, as in a lab that does not report its costs."""
        self._clock = clock
        self._batches: list[SentBatch] = []

    def note(self, size: int, messages: int = 1, *, triggered: bool = False) -> None:
        """Call this once the kernel has taken the messages. `size` includes their IP headers.

        Say `triggered` of messages that only a change causes, and that no timer repeats. They
        count as set-up even if the traffic has begun.
        """
        if self._clock:
            self._batches.append((self._clock.now_ns(), messages, size, triggered))

    def take(self) -> tuple[SentBatch, ...]:
        batches, self._batches = self._batches, []
        return tuple(batches)
