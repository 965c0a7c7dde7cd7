"""A child process that builds labs for its parent, and ends with it.

A lab changes its process's namespaces and takes its signals, so labs cannot share a process.
"""

import ctypes
import gc
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress

from graftlab.errors import HostError
from graftlab.executors import remote
from graftlab.lab.host.programs import own_module
from graftlab.runtime import rpc
from graftlab.runtime.garbage import collect_rarely

_PR_SET_PDEATHSIG = 1


class Child:
    """The parent's end. The child is killed if the thread that made it ends."""

    def __init__(self, environment: Mapping[str, str] | None = None) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs:
            self._process = subprocess.Popen(
                own_module("graftlab.executors.child", theirs.fileno()),
                stdin=subprocess.DEVNULL,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ, **(environment or {})},
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent alone
            )
            self.channel = rpc.RpcChannel(ours.detach())
        self.caller = rpc.Caller(self.channel, self.stopped)

    def fileno(self) -> int:
        return self.channel.descriptor

    def stopped(self) -> HostError:
        """Returns the error to report once the child has hung up."""
        if (status := self._process.wait()) == -signal.SIGKILL:
            return HostError("the lab's process was killed; if memory ran out, lower --jobs")
        return HostError(f"the lab's process stopped with status {status}")

    def close(self) -> None:
        """Ends the child, which first takes down any lab that it has."""
        self._process.terminate()
        self.channel.close()
        self._process.wait()


def main() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    collect_rarely()
    channel = rpc.RpcChannel(int(sys.argv[1]))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        with suppress(ConnectionError):  # the parent has gone, perhaps even before the prctl
            channel.greet()
            rpc.serve(channel.receive, channel.send)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        remote.close()
        gc.freeze()  # or the interpreter would search every object as it exits


if __name__ == "__main__":
    main()
