"""The clock of the modelled network.

Whatever belongs to the network takes its time from a `Clock` that is passed in: protocol timers,
events, and the times in results. Limits on how long we wait for the host are in watchdog.py.
"""

import time
from typing import Protocol


class Clock(Protocol):
    def now_ns(self) -> int: ...

    def now(self) -> float:
        """The same time in seconds, as protocols take it."""

    def wait_s(self, deadline: float) -> float | None:
        """How long to block until the clock shows `deadline`, or None if waiting does not help."""


class RealClock:
    """The host's monotonic clock, which all processes of a lab share."""

    def now_ns(self) -> int:
        return time.monotonic_ns()

    def now(self) -> float:
        return time.monotonic()

    def wait_s(self, deadline: float) -> float:
        return max(0.0, deadline - time.monotonic())
