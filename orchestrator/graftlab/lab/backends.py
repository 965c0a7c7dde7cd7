"""The back ends, by name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from graftlab.lab.backend import Backend
from graftlab.lab.netns_backend import NetnsBackend
from graftlab.lab.sandbox import check_host


@contextmanager
def open_backend(name: str, say: Callable[[str], None]) -> Iterator[Backend]:
    """Raises HostError at once if the host cannot offer it. `say` hears of slow steps."""
    check_host()
    yield {"netns": NetnsBackend}[name]()
