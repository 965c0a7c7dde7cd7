"""The program that the VM runs: it carries out the host's calls."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from graftlab.executors.parallel import ParallelExecutor, open_parallel
from graftlab.lab.backends.containers import cache
from graftlab.runtime import rpc
from graftlab.runtime.watchdog import pause


def serve() -> None:
    """Serves from the host's working directory, so that relative paths mean the same here."""
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    os.chdir(sys.argv[1])
    while not (ports := list(Path("/dev").glob("vport*"))):  # the host limits how long this takes
        pause(0.01)
    channel = rpc.RpcChannel(os.open(ports[0], os.O_RDWR))
    channel.greet()
    rpc.serve(channel.receive, channel.send)


@contextmanager
def open_in_guest(
    backend: str, images: Path | None, say: Callable[[str], None]
) -> Iterator[ParallelExecutor]:
    """`images` is the file in which the host has saved the container images."""
    if images:
        cache.folder().mkdir(exist_ok=True)
        (cache.folder() / images.name).symlink_to(images)
    with open_parallel(backend, say) as executor:
        yield executor
