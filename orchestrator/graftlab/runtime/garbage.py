"""Sets Python's garbage collector for a process that plans or runs a lab."""

import gc
import sys
import threading

from graftlab.runtime.watchdog import pause

_COLLECT_S = 10
_MOST_COLLECTED = 50_000  # memory blocks; collecting this many takes a few milliseconds


def collect_rarely() -> None:
    """A large plan is millions of objects, nearly all of which stay, so searching them is waste."""
    gc.set_threshold(50_000)


def collect_regularly() -> None:
    """Keeps the memory of a long-lived process level, with a full collection every few seconds.

    Python seldom makes one by itself while the number of objects is steady. Without it, cycles
    stay (each /32 prefix is one), and the interpreter's lists of free tuples grow by megabytes.
    """
    threading.Thread(target=_collect_for_ever, daemon=True).start()


def _collect_for_ever() -> None:
    frozen = 0
    while True:
        pause(_COLLECT_S)
        if sys.getallocatedblocks() - frozen > _MOST_COLLECTED:
            gc.freeze()
            frozen = sys.getallocatedblocks()
        else:
            gc.collect()
