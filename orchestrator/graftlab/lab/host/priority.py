"""Puts a lab's processes ahead of the host's other work."""

import os
from contextlib import suppress
from pathlib import Path


def raise_priority(pid: int, niceness: int) -> None:
    """Never lowers a priority. If the host refuses, the run's evidence shows any harm."""
    with suppress(OSError):
        niceness = min(niceness, os.getpriority(os.PRIO_PROCESS, pid))
        os.setpriority(os.PRIO_PROCESS, pid, niceness)
        # Where Linux shares the processors by session, only the session's niceness counts.
        Path(f"/proc/{pid}/autogroup").write_text(str(niceness))
