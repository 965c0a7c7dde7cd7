"""What a study asks of an executor: to run a planned case, and return its measurement."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol, TypeVar, runtime_checkable

from graftlab.errors import HostError
from graftlab.frozen import frozen
from graftlab.lab.engines import Engines
from graftlab.measure.case import Measurement
from graftlab.plan import Plan
from graftlab.runtime.rpc import FileChunk, file_chunks

T = TypeVar("T")

HostFacts = dict[str, str | int]


@frozen
class Job:
    """One run: the plan of a single case, and the folders for the files that it writes."""

    plan: Plan
    captures: Path | None
    logs: Path
    clock: str = "real"  # or "virtual"
    number: int = 0  # the run's
    title: str = ""  # its case and sweep point, for messages

    def files(self) -> Iterator[FileChunk]:
        """Reads what the run has written, for `save` to store on another machine."""
        if self.captures:
            chunks = file_chunks("captures", self.captures)  # its subfolders are other runs'
            yield from (chunk for chunk in chunks if len(chunk.path.parts) == 1)
        yield from file_chunks("logs", self.logs)

    def save(self, chunk: FileChunk) -> None:
        if folder := self.captures if chunk.label == "captures" else self.logs:
            chunk.save(folder)


Measure = Callable[[Job, Callable[[float], None]], Measurement]  # as `Executor.measure`
OnProgress = Callable[[Job, float], None]
OnEnd = Callable[[Job, HostFacts, Measurement], None]


class Executor(Protocol):
    """Does one run at a time, as real time requires."""

    backend: str

    def host(self) -> HostFacts: ...

    def engines(self, plan: Plan, clock: str = "real") -> list[Engines]:
        """Chooses each case's engines. Raises HostError if the host lacks what a case needs."""

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement: ...


@runtime_checkable
class Cluster(Protocol):
    """An executor that does several runs at once, so it has `dispatch` in place of `measure`."""

    backend: str

    def host(self) -> HostFacts: ...

    def engines(self, plan: Plan, clock: str = "real") -> list[Engines]: ...

    def dispatch(
        self, waiting: deque[T], plan_of: Callable[[T], Plan], capture: bool
    ) -> Iterator[tuple[T, HostFacts, Measure]]:
        """Takes runs off the front of `waiting`, and yields each once it has ended, in any order.

        With it come the host that ran it, and a function that hands over its files and measurement.
        """


@runtime_checkable
class SideBySide(Protocol):
    """An executor or a cluster that has the virtual clock, whose runs can share a machine."""

    def measure_all(
        self, jobs: Iterable[Job], at_once: int | None, on_progress: OnProgress, on_end: OnEnd
    ) -> None:
        """Runs up to `at_once` jobs on each machine, or else one for each processor.

        They end in any order. The first that fails ends the others, with an error that names it.
        """


@contextmanager
def blaming(job: Job) -> Iterator[None]:
    """Names the job's case in any failure of the host."""
    try:
        yield
    except (HostError, OSError) as error:
        raise HostError(f"case {job.title}: {error}") from None


def without_cached_paths(plan: Plan) -> Plan:
    """Readies a plan for sending. Its network is shared, and caches the other cases' paths too."""
    plan.network.paths.forget()
    return plan
