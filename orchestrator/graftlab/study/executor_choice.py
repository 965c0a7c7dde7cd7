"""The options that say where a study runs. Only the chosen executor's code is loaded."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from graftlab.errors import Location, Problem, SpecError
from graftlab.executors.base import Cluster, Executor
from graftlab.executors.choice import open_executor
from graftlab.frozen import frozen
from graftlab.lab.backends.netns import unused_settings
from graftlab.study.schedule import Study


@frozen
class ExecutorChoice:
    backend: str
    inside: str | None  # the back end that a VM runs; netns if None
    cluster: str | None  # a Dask scheduler's address
    inventory: Path | None  # Ansible's list of the machines that share each lab
    jobs: int | None = None  # virtual runs at once, on each machine; None: one for each processor
    from_flags: bool = False  # or else from the arguments of `graftlab.run`

    def __post_init__(self) -> None:
        if self.jobs is not None and (type(self.jobs) is not int or self.jobs < 1):
            message = f"{self.jobs!r} is no number of runs; give a whole number from 1"
            raise SpecError.at(Location("jobs"), message)
        if self.inside and self.backend != "vm":
            where, fix = "inside", 'backend="vm"'
            if self.from_flags:
                where, fix = "--inside", f"--backend vm, or use --backend {self.inside} instead"
            raise SpecError.at(Location(where), f"this says what a VM runs; add {fix}")

    def warnings(self, study: Study) -> tuple[Problem, ...]:
        """Returns the study's warnings, and one for each setting that the back end ignores."""
        on_netns = (self.inside or self.backend) in ("netns", "vm")
        testbeds = (plan.network.spec for _, plan in study.plans if on_netns)
        unused = (each for testbed in testbeds for each in unused_settings(testbed))
        own = study.warnings_on(containers=not on_netns, inventory=self.inventory is not None)
        return (*own, *dict.fromkeys(unused))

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
            if study.spec.clock == "virtual":
                raise SpecError.at(
                    Location("--inventory"),
                    "the virtual clock cannot run a lab that is spread over machines, as each "
                    "keeps its own time; leave out --inventory, or use --clock real",
                )
            return open_machines(self.inventory, study.chosen, say)
        if self.cluster is not None:
            from graftlab.executors.dask.executor import open_cluster

            return open_cluster(self.cluster, self.backend, self.inside or "netns", say)
        return open_executor(self.backend, say, self.inside or "netns")
