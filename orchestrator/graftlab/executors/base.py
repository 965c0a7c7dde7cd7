"""What a study asks of an executor: to run a planned case, and return its measurement."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar, runtime_checkable

from graftlab.lab.engines import Engines
from graftlab.measure.case import Measurement
from graftlab.plan import Plan
from graftlab.runtime.rpc import FileChunk, file_chunks

T = TypeVar("T")

HostFacts = dict[str, str | int]


@dataclass(frozen=True)
class Job:
    """One run: the plan of a single case, and the folders for the files that it writes."""

    plan: Plan
    captures: Path | None
    logs: Path
    clock: str = "real"  # or "virtual"

    def files(self) -> Iterator[FileChunk]:
        """Reads what the run has written, for `save` to store on another machine."""
        if self.captures:
            yield from file_chunks("captures", self.captures)
        yield from file_chunks("logs", self.logs)

    def save(self, chunk: FileChunk) -> None:
        if folder := self.captures if chunk.label == "captures" else self.logs:
            chunk.save(folder)


Measure = Callable[[Job, Callable[[float], None]], Measurement]  # as `Executor.measure`


class Executor(Protocol):
    """Does one run at a time."""

    backend: str

    def host(self) -> HostFacts: ...

    def engines(self, plan: Plan) -> list[Engines]:
        """Chooses each case's engines. Raises HostError if the host lacks what a case needs."""

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement: ...


@runtime_checkable
class Cluster(Protocol):
    """An executor that does several runs at once, so it has `dispatch` in place of `measure`."""

    backend: str

    def host(self) -> HostFacts: ...

    def engines(self, plan: Plan) -> list[Engines]: ...

    def dispatch(
        self, waiting: deque[T], plan_of: Callable[[T], Plan], capture: bool
    ) -> Iterator[tuple[T, HostFacts, Measure]]:
        """Takes runs off the front of `waiting`, and yields each once it has ended, in any order.

        With it come the host that ran it, and a function that hands over its files and measurement.
        """


def without_cached_paths(plan: Plan) -> Plan:
    """Readies a plan for sending. Its network is shared, and caches the other cases' paths too."""
    plan.network.paths.forget()
    return plan
