"""Says how many virtual runs a machine has room for at once."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from graftlab.executors.base import Job
from graftlab.frozen import frozen

# Generous estimates of a run's peak. They include the copy that the study analyses.
_PROCESS_BYTES = 100 << 20
_NODE_BYTES = 16 << 20
_PACKET_BYTES = 150  # for each sending and each delivery


@frozen
class Capacity:
    runs: int
    memory_bytes: int

    def holds(self, jobs: Iterable[Job]) -> bool:
        """Whether these may run at once. One always may."""
        sizes = list(map(_memory_needed, jobs))
        return len(sizes) <= 1 or (len(sizes) <= self.runs and sum(sizes) <= self.memory_bytes)


def capacity_here(at_once: int | None) -> Capacity:
    """`at_once` is the user's limit. Without one, there is a run for each processor."""
    return Capacity(at_once or len(os.sched_getaffinity(0)), _free_memory())


def _memory_needed(job: Job) -> int:
    (case,) = job.plan.cases
    packets = sum(stream.packets * (1 + len(stream.receivers)) for stream in case.streams)
    return _PROCESS_BYTES + _NODE_BYTES * len(job.plan.network.nodes) + _PACKET_BYTES * packets


def _free_memory() -> int:
    """Returns the memory that is available, within the limits of our control groups."""
    kib = re.findall(r"MemAvailable: *(\d+)", Path("/proc/meminfo").read_text())[0]
    limits = [int(kib) << 10]
    for own in re.findall(r"^0::/(.*)", Path("/proc/self/cgroup").read_text(), re.MULTILINE):
        for group in (Path(own), *Path(own).parents):
            with suppress(OSError, ValueError):  # it has no limit
                limits.append(int(Path("/sys/fs/cgroup", group, "memory.max").read_text()))
    return min(limits)
