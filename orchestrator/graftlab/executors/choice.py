"""Opens whatever a study's options name as the place to run it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from graftlab.errors import Location, SpecError
from graftlab.executors.base import Executor
from graftlab.executors.local import LocalExecutor
from graftlab.lab.backends.choice import open_backend
from graftlab.study.runner import Cluster
from graftlab.study.schedule import Study


@dataclass(frozen=True)
class ExecutorChoice:
    backend: str = "netns"
    inside: str = "netns"  # what a VM runs
    cluster: str | None = None  # a Dask scheduler's address
    inventory: Path | None = None  # Ansible's, of the machines that share each lab

    def open(
        self, study: Study, say: Callable[[str], None]
    ) -> AbstractContextManager[Executor | Cluster]:
        if self.inventory is not None:
            from graftlab.executors.multihost.executor import open_machines

            if self.cluster is not None or self.backend != "netns":
                other = "--cluster" if self.cluster is not None else f"--backend {self.backend}"
                raise SpecError.at(
                    Location("--inventory"),
                    f"this spreads one lab of namespaces over machines, which {other} cannot; "
                    "give only one of the two",
                )
            return open_machines(self.inventory, study.chosen, say)
        if self.cluster is not None:
            from graftlab.executors.dask.executor import open_cluster

            return open_cluster(self.cluster, self.backend, self.inside, say)
        return open_executor(self.backend, say, self.inside)


@contextmanager
def open_executor(
    backend: str, say: Callable[[str], None], inside: str = "netns"
) -> Iterator[Executor]:
    """Raises HostError at once if the host cannot offer it. `say` hears of slow steps."""
    if backend == "vm":
        from graftlab.executors.vm.executor import (
            open_vm,  # which runs a venue of this module's inside
        )

        with open_vm(inside, say) as executor:
            yield executor
    else:
        with open_backend(backend, say) as opened:
            yield LocalExecutor(opened)
