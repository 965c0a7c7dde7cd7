"""The clock of the modelled network.

Whatever belongs to the network takes its time from a `Clock` that is passed in: protocol timers,
events, and the times in results. Limits on how long we wait for the host are in watchdog.py.
"""

import mmap
import time
from typing import Protocol


class Clock(Protocol):
    is_virtual: bool

    def now_ns(self) -> int: ...

    def now(self) -> float:
        """The same time in seconds, as protocols take it."""

    def wait_s(self, deadline: float) -> float | None:
        """How long to block until the clock shows `deadline`, or None if waiting does not help."""


class RealClock:
    """The host's monotonic clock, which all processes of a lab share."""

    is_virtual = False

    def now_ns(self) -> int:
        return time.monotonic_ns()

    def now(self) -> float:
        return time.monotonic()

    def wait_s(self, deadline: float) -> float:
        return max(0.0, deadline - time.monotonic())


class VirtualClock:
    """Reads the time that native/virtual_clock.c shows in a file. It stands still while we work."""

    is_virtual = True

    def __init__(self, file: int) -> None:
        self._time = memoryview(mmap.mmap(file, 8, prot=mmap.PROT_READ)).cast("q")

    def now_ns(self) -> int:
        return self._time[0]

    def now(self) -> float:
        return self._time[0] / 1e9

    def wait_s(self, deadline: float) -> None:
        return None
