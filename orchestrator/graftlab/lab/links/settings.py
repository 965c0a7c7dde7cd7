"""Writes a direction's settings for the link emulator: see native/link_settings.h."""

import mmap
import os
from contextlib import ExitStack

from graftlab.spec.model import Link
from graftlab.spec.model.link_settings import Trace


class SettingsWriter:
    """Keeps the traces in a file, which the emulator must be given."""

    def __init__(self, stack: ExitStack) -> None:
        self.traces = os.memfd_create("graftlab-traces")
        stack.callback(os.close, self.traces)
        self._places: dict[Trace, int] = {}

    def write(self, way: Link) -> str:
        bursts = way.bursts
        loss = (
            (bursts.in_good, bursts.in_bad, bursts.p, bursts.r) if bursts else (way.loss, 0, 0, 0)
        )
        words = (
            *(way.rate_bps or 0, *self._place(way.trace), way.delay_ns, way.jitter_ns, *loss),
            *(way.duplicate, way.reorder.chance, way.reorder.delay_ns),
            *(way.queue, int(way.ecn), way.aqm.kind, *way.aqm.values),
        )
        return " ".join(map(str, words))

    def _place(self, trace: Trace) -> tuple[int, int]:
        """Returns where the trace is in the file, and how many times it has."""
        if trace and trace not in self._places:
            pages = -(-os.fstat(self.traces).st_size // mmap.PAGESIZE)
            self._places[trace] = pages * mmap.PAGESIZE
            os.pwrite(self.traces, trace.packed_ms, self._places[trace])
        return self._places.get(trace, 0), len(trace.packed_ms) // 4
