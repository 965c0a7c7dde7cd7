"""Measures how long the agents, the NIMS and FRR wait for a processor."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from graftlab.lab.host.priority import raise_priority
from graftlab.lab.host.processor import SPINNER
from graftlab.lab.lab import Lab

_NICENESS = -10  # behind the sender, the link emulator and iperf3
_CONTROL = re.compile(rb"-m\0graftlab\.|^\S*(zebra|ospf6?d|isisd|ldpd|bgpd|bfdd)\0")
_TICK_NS = 10**9 // os.sysconf("SC_CLK_TCK")
_STEAL = 8  # the column of /proc/stat


class Lag(NamedTuple):
    """The host's delays between two samples. Times count from the start of the traffic."""

    since_ns: int
    until_ns: int
    waiting_ns: int  # the most that one process was ready to run, and kept out by other programs
    stolen_ns: int  # the most that a hypervisor took from one processor


class _Usage(NamedTuple):
    running_ns: int
    waiting_ns: int
    stopped: bool


def _control_processes(lab: Lab) -> Iterator[int]:
    """Finds them by their namespaces, as those in containers are not our children."""
    ours = {os.fstat(each).st_ino for each in (lab.link_namespace, *lab.namespaces.values())}
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (path / "ns/net").stat().st_ino in ours and _is_control(int(path.name)):
                yield int(path.name)


def _is_control(pid: int) -> bool:
    return bool(_CONTROL.search(_read(f"{pid}/cmdline")))


def _read(name: str) -> bytes:
    """Reads from /proc, or gives nothing if the process has gone or there is no such file."""
    try:
        with Path("/proc", name).open("rb", buffering=0) as file:
            return file.readall()
    except OSError:
        return b""


def _usage(pid: int) -> _Usage | None:
    counts, state = _read(f"{pid}/schedstat").split(), _read(f"{pid}/stat").rpartition(b") ")[2]
    return _Usage(int(counts[0]), int(counts[1]), state[:1] == b"T") if counts else None


def _stolen_ticks() -> list[int]:
    rows = (line.split() for line in _read("stat").splitlines() if re.match(rb"cpu\d", line))
    return [int(row[_STEAL]) for row in rows]


class LagWatch:
    """Samples the control processes' waits. It also raises their priority, to keep those short."""

    def __init__(self, lab: Lab) -> None:
        self._sandbox, self._clock = lab.sandbox, lab.clock
        self._children: set[int] = set()
        # Otherwise they have nothing to do while the traffic runs.
        self._needed = bool(lab.case.spec.events) or any(h.keeps_routers_busy for h in lab.hooks)
        self._watched = set(_control_processes(lab) if self._needed else ())
        for pid in self._watched:
            raise_priority(pid, _NICENESS)
        self._spans: list[Lag] = []
        self._adopt()
        self._time_ns, self._usages, self._stolen = self._counts()

    def sample(self) -> None:
        self._adopt()
        time_ns, usages, stolen = self._counts()
        pairs = [(old, usages[pid]) for pid, old in self._usages.items() if pid in usages]
        ours_ns = sum(new.running_ns - old.running_ns for old, new in pairs)
        # To wait for one another is part of what they cost, on a calm host too.
        waits = (
            time_ns - self._time_ns
            if new.stopped
            else new.waiting_ns - old.waiting_ns - (ours_ns - (new.running_ns - old.running_ns))
            for old, new in pairs
        )
        ticks = max((new - old for old, new in zip(self._stolen, stolen, strict=False)), default=0)
        self._spans.append(Lag(self._time_ns, time_ns, max([0, *waits]), ticks * _TICK_NS))
        self._time_ns, self._usages, self._stolen = time_ns, usages, stolen

    def lags(self, start_ns: int) -> tuple[Lag, ...]:
        return tuple(
            each._replace(since_ns=each.since_ns - start_ns, until_ns=each.until_ns - start_ns)
            for each in self._spans
        )

    def _adopt(self) -> None:
        """Takes in the processes that events have started since the last sample."""
        children = {each.pid for each in self._sandbox.processes if each.name != SPINNER}
        for pid in children - self._children:
            raise_priority(pid, _NICENESS)
            if self._needed and _is_control(pid):
                self._watched.add(pid)
        self._children = children

    def _counts(self) -> tuple[int, dict[int, _Usage], list[int]]:
        usages = {pid: usage for pid in self._watched if (usage := _usage(pid))}
        self._watched = set(usages)
        return self._clock.now_ns(), usages, _stolen_ticks()
