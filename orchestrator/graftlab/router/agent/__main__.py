"""`python -m graftlab.router.agent`: requests on standard input, answers on standard output."""

import gc
import resource
import signal
import sys

from graftlab.router.agent.process import Agent
from graftlab.runtime.garbage import collect_rarely, collect_regularly
from graftlab.runtime.stepped import open_loop


def main() -> None:
    gc.freeze()  # so that a collection, which holds up every router, has less to look at
    collect_rarely()
    collect_regularly()
    # Ctrl-C reaches the whole process group, and the lab still needs its last answers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # exit without a traceback if the lab has gone
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))  # each router holds several
    Agent(open_loop()).serve(sys.stdin, sys.stdout.buffer)


if __name__ == "__main__":
    main()
