"""Estimates the offset from another machine's clock, by timed exchanges (RFC 5905 section 8)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

_WORST_KEPT = 2  # times the error of an idle network


@dataclass(frozen=True)
class ClockSample:
    at_ns: int  # on our clock
    offset_ns: int  # by which ours is ahead
    error_ns: int  # half the round trip

    @classmethod
    def of(cls, asked: int, heard: int, answered: int, returned: int) -> Self:
        """No frame arrives before it is sent, which bounds the offset whatever the delays."""
        least, most = asked - heard, returned - answered
        return cls((asked + returned) // 2, (least + most) // 2, (most - least + 1) // 2)


class ClockOffset:
    """Interpolates the offset linearly between samples."""

    def __init__(self, samples: Sequence[ClockSample]) -> None:
        """The first and last samples had no traffic. Others count unless a queue delayed them."""
        worst_ns = _WORST_KEPT * max(samples[0].error_ns, samples[-1].error_ns)
        self._kept = [each for each in samples if each.error_ns <= worst_ns]
        self.offset_ns = samples[0].offset_ns
        self.drift_ns = samples[-1].offset_ns - self.offset_ns
        self.error_ns = max(each.error_ns for each in self._kept)

    def convert(self, times_ns: NDArray[np.int64]) -> NDArray[np.int64]:
        """Converts our times to theirs. Only differences are floats, as a clock can pass 2**53."""
        origin = self._kept[0].at_ns
        drift = np.interp(
            times_ns - origin,
            [each.at_ns - origin for each in self._kept],
            [each.offset_ns - self.offset_ns for each in self._kept],
        )
        return times_ns - self.offset_ns - np.rint(drift).astype(np.int64)

    def instant(self, time_ns: int) -> int:
        return int(self.convert(np.array([time_ns], np.int64))[0])
