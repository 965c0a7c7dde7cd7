"""Starts the owner process of a lab, and waits until the lab is ready."""

import os
import socket
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from graftlab.errors import HostError, Location, SpecError
from graftlab.frozen import frozen
from graftlab.lab.host.programs import own_module
from graftlab.live.client import LiveLab, find_lab
from graftlab.runtime.rpc import Caller, RpcChannel

if TYPE_CHECKING:
    from graftlab.spec import Experiment, Testbed

DETACH = "detach"


@frozen
class LabRequest:
    """What an owner is to build. It holds the loaded spec, so the file is no longer needed."""

    spec: "Experiment | Testbed"
    case: str | None = None
    name: str | None = None  # None: the spec's, with a number if that is taken
    backend: str = "netns"

    def __post_init__(self) -> None:
        name = "lab" if self.name is None else self.name
        if name.split() != [name] or not name.isprintable() or name[0] == "-":
            message = "a lab's name is one word of printable characters, with no - in front"
            raise SpecError.at(Location("--name"), message)


@contextmanager
def started(request: LabRequest, say: Callable[[str], None], *, detach: bool) -> Iterator[LiveLab]:
    """Starts a lab that ends with the block, or with this process.

    With `detach` it stays up instead, provided that the block ends without an error.
    """
    ours, theirs = socket.socketpair()
    log = os.fdopen(os.memfd_create("graftlab-log"), "rb")
    with log, closing(RpcChannel(ours.detach())) as channel:
        with theirs:
            owner = subprocess.Popen(
                own_module("graftlab.live.owner", theirs.fileno()),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )

        def stopped() -> HostError:
            owner.wait()
            log.seek(0)
            output = log.read().decode(errors="replace").strip()
            return HostError("the lab ended before it was ready" + (output and f":\n{output}"))

        detached = False
        try:
            name = Caller(channel, stopped).request(request, say)
            with find_lab(name) as lab:
                yield lab
                if detach:
                    channel.send(DETACH)
                    threading.Thread(target=owner.wait, daemon=True).start()
                    detached = True
        finally:
            if not detached:
                owner.terminate()
                owner.wait()
