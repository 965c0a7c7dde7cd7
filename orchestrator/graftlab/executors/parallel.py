"""This machine's executor: it does real runs itself, and virtual runs in a pool of children."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, cast

from graftlab.executors.base import Job, OnEnd, OnProgress, blaming
from graftlab.executors.capacity import capacity_here
from graftlab.executors.local import LocalExecutor
from graftlab.executors.pool import Pool
from graftlab.lab.backends.choice import open_backend
from graftlab.lab.context import Backend

if TYPE_CHECKING:
    from graftlab.lab.backends.containers.backend import ContainerBackend


class ParallelExecutor(LocalExecutor):
    def __init__(self, backend: Backend, pool: Pool) -> None:
        super().__init__(backend)
        self._pool = pool

    def measure_all(
        self, jobs: Iterable[Job], at_once: int | None, on_progress: OnProgress, on_end: OnEnd
    ) -> None:
        capacity, host = capacity_here(at_once), self.host()
        jobs = iter(jobs)
        first = list(islice(jobs, capacity.runs))
        jobs = chain(first, jobs)
        size = len(first)
        while not capacity.holds(first[:size]) and size > 2:  # later jobs may be smaller
            size -= 1
        if size <= 1:
            for job in jobs:
                with blaming(job):
                    measured = self.measure(job, partial(on_progress, job))
                on_end(job, host, measured)
                del measured  # or it would be held throughout the next run
            return
        environment = {}
        if self._backend.in_containers:
            environment["DOCKER_HOST"] = self._ready_engine(first[0])
            jobs = (job for job in jobs if self._ready_engine(job))
        self._pool.grow(size, environment)
        self._pool.measure_all(
            jobs, capacity, on_progress, lambda job, measured: on_end(job, host, measured)
        )

    def _ready_engine(self, job: Job) -> str:
        """Gets the job's images into our Docker engine, which all the children share.

        Returns the engine's address.
        """
        from graftlab.lab.backends.containers.failures import keeping_logs

        backend = cast("ContainerBackend", self._backend)
        with blaming(job), keeping_logs(job.logs):
            backend._images.of_nodes(job.plan.network.spec.nodes)
            return backend._engine.address


@contextmanager
def open_parallel(backend: str, say: Callable[[str], None]) -> Iterator[ParallelExecutor]:
    pool = Pool(partial(open_parallel, backend), say)
    with open_backend(backend, say) as opened, closing(pool):
        yield ParallelExecutor(opened, pool)
