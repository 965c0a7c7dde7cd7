"""Opens a back end by its name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from graftlab.lab.backends.containers.needs import require
from graftlab.lab.backends.netns import NetnsBackend
from graftlab.lab.context import Backend
from graftlab.lab.host.sandbox import check_host


@contextmanager
def open_backend(name: str, say: Callable[[str], None]) -> Iterator[Backend]:
    """Raises HostError at once if the host cannot offer it. `say` reports the slow steps."""
    if name == "netns":
        check_host()
        yield NetnsBackend()
        return
    require(name)
    check_host()
    # Imported late, as it needs the optional packages.
    from graftlab.lab.backends.containers.backend import open_containers

    with open_containers(name, say) as backend:
        yield backend
