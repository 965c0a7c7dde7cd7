"""Times a `graftlab run` as a user starts it, and watches the memory of all its processes."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from processes import family

from graftlab.measure.probe import ARRIVAL, SENT
from graftlab.results.result import read_result

_LOOK_EVERY_S = 0.1
_CLOCK = "graftlab-virtual-clock"
_MISSED_EXPECTATION = 1  # the exit status of a run that is complete all the same


@dataclass(frozen=True)
class WholeRun:
    seconds: float  # less the share of the runs that were set aside as disturbed
    clock_mb: float  # the virtual clock's peak; 0 in real time
    beyond_records_mb: float  # the sum of each process's peak, less one copy of the records


def _peaks(pid: int) -> Iterator[tuple[Path, tuple[str, int]]]:
    """Gives the program and the peak resident bytes of that process and of each descendant."""
    for folder, program in family(pid):
        with suppress(OSError):
            if peak := re.search(r"VmHWM:\s*(\d+)", (folder / "status").read_text()):
                yield folder, (program.name, 1024 * int(peak[1]))


def whole_run(experiment: str, clock: str, *options: str) -> WholeRun:
    peaks: dict[Path, tuple[str, int]] = {}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as said:
        out = Path(folder, "result")
        command = [sys.executable, "-m", "graftlab", "run", experiment, "--out", str(out)]
        command += ["--clock", clock, *options]
        began = time.monotonic()
        with subprocess.Popen(command, stdout=said, stderr=said) as run:
            while run.poll() is None:
                peaks |= _peaks(run.pid)
                time.sleep(_LOOK_EVERY_S)
        seconds = time.monotonic() - began
        if run.returncode not in (0, _MISSED_EXPECTATION):
            said.seek(0)
            sys.exit(f"{experiment} failed on the {clock} clock:\n{said.read()}")
        result = read_result(out)
    records = sum(
        SENT.itemsize * (row.figures.sent or 0) + ARRIVAL.itemsize * (row.figures.received or 0)
        for row in result.rows
    )
    return WholeRun(
        seconds * len(result.rows) / len(result.runs),
        max((peak for name, peak in peaks.values() if name == _CLOCK), default=0) / 1e6,
        (sum(peak for _, peak in peaks.values()) - records) / 1e6,
    )
