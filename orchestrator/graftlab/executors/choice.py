"""Opens the executor of a back end on this machine."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from graftlab.executors.base import Executor
from graftlab.executors.parallel import open_parallel


@contextmanager
def open_executor(
    backend: str, say: Callable[[str], None], inside: str = "netns"
) -> Iterator[Executor]:
    """Raises HostError at once if the host lacks the back end. `say` announces slow steps."""
    if backend == "vm":
        from graftlab.executors.vm.executor import open_vm

        with open_vm(inside, say) as executor:
            yield executor
    else:
        with open_parallel(backend, say) as local:
            yield local
