"""Waiting for the host: time limits and stopwatches, which always run in real time.

Nothing here may decide what happens in the modelled network. That is the job of clock.py.
"""

import time


class Stopwatch:
    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._began = time.monotonic()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._began


class Watchdog(Stopwatch):
    """A limit on how long something may take."""

    def __init__(self, limit_s: float) -> None:
        super().__init__()
        self.limit_s = limit_s

    @property
    def left_s(self) -> float:
        return max(0.0, self.limit_s - self.elapsed_s)

    @property
    def expired(self) -> bool:
        return not self.left_s


def pause(seconds: float) -> None:
    """Lets the host get on with something that is being polled for."""
    time.sleep(seconds)
