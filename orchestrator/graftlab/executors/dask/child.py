"""The process in which a worker builds its labs, so that Dask's threads are never in one."""

import os
import signal
import sys
from multiprocessing.connection import Connection

from graftlab.executors.remote import calls, server


def main() -> None:
    channel = Connection(int(sys.argv[1]))
    os.set_inheritable(channel.fileno(), False)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        calls.serve(channel)
    finally:
        server.close()


if __name__ == "__main__":
    main()
