"""The child in which a Dask worker builds labs: a lab must begin in a process without threads."""

import signal
import sys

from graftlab.executors import remote
from graftlab.runtime import rpc


def main() -> None:
    channel = rpc.Channel(int(sys.argv[1]))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        channel.greet()
        rpc.serve(channel.receive, channel.send)
    finally:
        remote.close()


if __name__ == "__main__":
    main()
