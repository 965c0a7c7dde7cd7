"""Processes that take the processors away from a lab, for a few seconds."""

import os
import random
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from graftlab.lab.host.priority import raise_priority

KINDS = ("crowd", "favoured", "pulses", "stalls", "freeze")
_ABOVE_THE_LAB = os.sched_param(50)


@dataclass(frozen=True)
class Hog:
    """One process for each of `processors`, which spins for `burst_s` at a time."""

    kind: str
    processors: tuple[int, ...]
    burst_s: float
    pause_s: float = 0.0  # on average
    niceness: int | None = None  # None: real-time, and ahead of the sender
    seed: int = 0

    def __str__(self) -> str:
        rank = "real-time" if self.niceness is None else f"nice {self.niceness}"
        timing = f"{1e3 * self.burst_s:.2f} ms in {1e3 * (self.burst_s + self.pause_s):.0f}"
        return f"{self.kind} on {self.processors}, {rank}" + f", {timing}" * bool(self.pause_s)


def draw(kind: str, rng: random.Random, seconds: float) -> Hog:
    """Its strength ranges from harmless to ruinous, so that many rows are near the border."""

    def between(least: float, most: float) -> float:
        return float(least * (most / least) ** rng.random())

    everywhere = tuple(sorted(os.sched_getaffinity(0)))
    where = rng.choice([everywhere, everywhere[-1:], everywhere[:-1] or everywhere])
    if kind == "crowd":
        return Hog(kind, everywhere * rng.randint(1, 4), seconds, niceness=0)
    if kind == "favoured":
        return Hog(kind, where * rng.randint(1, 3), seconds, niceness=rng.randint(-20, -10))
    burst_s, share = {
        "pulses": (between(1e-4, 1e-3), between(0.01, 0.4)),
        "stalls": (between(1e-3, 1e-2), between(0.003, 0.1)),
        "freeze": (between(5e-3, 8e-2), between(0.02, 0.2)),
    }[kind]
    return Hog(kind, where, burst_s, burst_s / share - burst_s, seed=rng.getrandbits(32))


def _spin(hog: Hog, processor: int, signal_to_go: int, seconds: float) -> None:
    os.setsid()
    os.sched_setaffinity(0, {processor})
    if not os.read(signal_to_go, 1):
        return
    if hog.niceness is None:
        os.sched_setscheduler(0, os.SCHED_FIFO, _ABOVE_THE_LAB)
    else:
        raise_priority(os.getpid(), hog.niceness)
    rng, end = random.Random(hog.seed), time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(rng.uniform(0, 2 * hog.pause_s))
        until = min(end, time.monotonic() + hog.burst_s)
        while time.monotonic() < until:
            pass


@contextmanager
def waiting(hog: Hog | None, seconds: float) -> Iterator[Callable[[], object]]:
    """Yields what sets it going. It stops by itself after that long."""
    reading, writing = os.pipe()
    children = []
    for processor in hog.processors if hog else ():
        if hog and not (pid := os.fork()):
            try:
                os.close(writing)
                _spin(hog, processor, reading, seconds)
            finally:
                os._exit(0)
        children.append(pid)
    try:
        yield lambda: os.write(writing, bytes(len(children)))
    finally:
        for pid in children:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
        os.close(reading)
        os.close(writing)
