"""Picks the processor for a lab's time-critical programs: see native/punctual.h."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

ANY_PROCESSOR = -1


@contextmanager
def claimed_processor() -> Iterator[int]:
    """One that no other lab has, if any. The last comes first, as interrupts favour the first."""
    with socket.socket(socket.AF_UNIX) as claim:
        for number in sorted(os.sched_getaffinity(0), reverse=True):
            try:
                claim.bind(f"\0graftlab-processor-{number}")  # a lock that dies with its holder
            except OSError:
                continue
            yield number
            return
        yield ANY_PROCESSOR
