"""Picks the processor for a lab's time-critical programs: see native/punctual.h."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from graftlab import shipped
from graftlab.lab.host.description import in_vm
from graftlab.lab.host.sandbox import Sandbox

ANY_PROCESSOR = -1
SPINNER = "the spinner"
NO_SPINNER = "GRAFTLAB_NO_SPINNER"  # for a host whose quota of processor time it would use up


@contextmanager
def claimed_processor() -> Iterator[int]:
    """Claims a processor that no other lab has. The last comes first: interrupts favour CPU 0."""
    with socket.socket(socket.AF_UNIX) as claim:
        for number in sorted(os.sched_getaffinity(0), reverse=True):
            try:
                claim.bind(f"\0graftlab-processor-{number}")  # a lock that dies with its holder
            except OSError:
                continue
            yield number
            return
        yield ANY_PROCESSOR


@contextmanager
def kept_awake(sandbox: Sandbox, namespace: int, processor: int) -> Iterator[None]:
    """Keeps the processor from idling (native/spinner.c). An emulated one gains nothing by it."""
    if processor == ANY_PROCESSOR or in_vm() or os.environ.get(NO_SPINNER):
        yield
        return
    argv = [str(shipped.native("graftlab-spinner")), str(processor)]
    spinner = sandbox.start(namespace, SPINNER, argv)
    yield  # after a failure it goes with the lab
    sandbox.end(spinner)
