"""A thread that starts late iperf3 streams at their times, and samples the TCP ones."""

import os
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from graftlab.lab.host.clocks import LabClock
from graftlab.measure.iperf3.pair import Iperf3Pair
from graftlab.measure.iperf3.tcp_info import STEP_NS


class Timekeeper:
    def __init__(self, pairs: Sequence[Iperf3Pair], clock: LabClock, start_ns: int) -> None:
        self._pairs, self._clock, self._start_ns = pairs, clock, start_ns
        self._closing = threading.Event()
        self._thread = ThreadPoolExecutor(1, "iperf3")
        self._outcome = self._thread.submit(self._run)

    def _time_ns(self) -> int:
        return self._clock.now_ns() - self._start_ns

    def _run(self) -> None:
        with suppress(PermissionError):  # the run goes on, and a late start disturbs it
            os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(1))
        sample_ns = due_ns = 0
        while not self._closing.wait(max(0, due_ns - self._time_ns()) / 1e9):
            time_ns = self._time_ns()
            if time_ns >= sample_ns:
                for pair in self._pairs:
                    pair.sample(self._time_ns())
                sample_ns = (time_ns // STEP_NS + 1) * STEP_NS
            wanted = [pair.advance(time_ns) for pair in self._pairs]
            due_ns = min([sample_ns, *filter(None, wanted)])

    def check(self) -> None:
        """Raises whatever has ended the thread."""
        if self._outcome.done():
            self._outcome.result()

    def close(self) -> None:
        self._closing.set()
        self._thread.shutdown()
