"""`python -m graftlab.router.agent`: requests on standard input, answers on standard output."""

import gc
import resource
import signal
import sys
import threading

from graftlab.router.agent.process import Agent
from graftlab.runtime.garbage import collect_rarely
from graftlab.runtime.stepped import open_loop
from graftlab.runtime.watchdog import pause

_COLLECT_S = 10
_MOST_COLLECTED = 50_000  # memory blocks; collecting this many takes a few milliseconds


def _collect_garbage() -> None:
    """Collects garbage regularly: the collector seldom runs, and each /32 prefix is a cycle."""
    frozen = 0
    while True:
        pause(_COLLECT_S)
        if sys.getallocatedblocks() - frozen > _MOST_COLLECTED:
            gc.freeze()
            frozen = sys.getallocatedblocks()
        else:
            gc.collect()


def main() -> None:
    gc.freeze()  # so that a collection, which holds up every router, has less to look at
    collect_rarely()
    threading.Thread(target=_collect_garbage, daemon=True).start()
    # Ctrl-C reaches the whole process group, and the lab still needs its last answers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # exit without a traceback if the lab has gone
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))  # each router holds several
    Agent(open_loop()).serve(sys.stdin, sys.stdout.buffer)


if __name__ == "__main__":
    main()
