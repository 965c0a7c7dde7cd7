"""The study's side of a Dask cluster: it keeps each machine busy."""

import logging
import pickle
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from graftlab.errors import HostError, Location, SpecError
from graftlab.executors.base import HostFacts, Job, Measure, OnEnd, OnProgress, without_cached_paths
from graftlab.executors.capacity import Capacity
from graftlab.executors.dask import worker
from graftlab.executors.remote import RemoteExecutor
from graftlab.frozen import frozen
from graftlab.lab.engines import Engines
from graftlab.measure.case import Measurement
from graftlab.plan import Plan
from graftlab.runtime.rpc import Raised, Returned
from graftlab.runtime.watchdog import Watchdog, pause
from graftlab.version import __version__

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

WORKERLESS_S = 600.0  # as a batch system may take a while to start or replace them
_CONNECT_S = 10
_POLL_S = 0.1
_MOST_LOSSES = 3  # of workers by one run: by then, the run itself must be killing them


class _WorkerLostError(Exception):
    """The worker has gone, and the task's result with it."""


@frozen
class _Task:
    worker: str
    future: Any


@frozen
class _Work(Generic[T]):
    """The runs that one task is doing."""

    items: list[T]
    title: str
    task: _Task


def _hand_over(run: worker.CompletedRun, address: str, job: Job, _: object) -> Measurement:
    for chunk in run.files:
        job.save(chunk)
    return cast(Measurement, _value(run.outcome, address))


def _value(outcome: Returned | Raised, address: str) -> Any:
    if isinstance(outcome, Raised):
        outcome.raise_here(f"on worker {address}: ")
    return outcome.value


class DaskExecutor:
    def __init__(
        self, client: "Client", backend: str, inside: str, say: Callable[[str], None]
    ) -> None:
        self.backend = backend
        self.settings = worker.ChildSettings(uuid.uuid4().hex, backend, inside)
        self._client: Any = client
        self._say = say
        self._machines: dict[str, str] = {}  # the boot id of each worker seen so far
        self._host = self._ask(worker.describe)

    def host(self) -> HostFacts:
        """Describes one of the machines. Each run also records the machine that ran it."""
        return self._host | {"cluster_machines": len(set(self._machines.values()))}

    def engines(self, plan: Plan, clock: str = "real") -> list[Engines]:
        return self._ask(RemoteExecutor.engines, without_cached_paths(plan), clock)

    def dispatch(
        self, waiting: deque[T], plan_of: Callable[[T], Plan], capture: bool
    ) -> Iterator[tuple[T, HostFacts, Measure]]:
        """Gives each machine one real run at a time."""

        def begin(address: str, _: int) -> _Work[T]:
            plan = without_cached_paths(plan_of(trial := waiting.popleft()))
            task = self._submit(address, worker.measure, plan, capture)
            return _Work([trial], plan.cases[0].spec.name, task)

        for work, run in self._spread(waiting, begin):
            address = work.task.worker
            yield work.items[0], run.host | {"worker": address}, partial(_hand_over, run, address)

    def measure_all(
        self, jobs: Iterable[Job], at_once: int | None, on_progress: OnProgress, on_end: OnEnd
    ) -> None:
        """Gives each machine a batch of as many virtual runs as it can do at once."""
        waiting = deque(jobs)
        capacities: dict[str, Capacity] = {}

        def begin(address: str, free_machines: int) -> _Work[Job]:
            if address not in capacities:
                with suppress(_WorkerLostError):  # the batch's task will report that
                    asking = self._submit(address, worker.capacity, at_once)
                    capacities[address] = self._await(asking)
            capacity = capacities.get(address, Capacity(1, 0))
            share, batch = -(-len(waiting) // free_machines), list[Job]()
            while len(batch) < share and capacity.holds([*batch, waiting[0]]):
                batch.append(waiting.popleft())
                without_cached_paths(batch[-1].plan)
            task = self._submit(address, worker.measure_batch, batch, at_once)
            return _Work(batch, ", ".join(dict.fromkeys(job.title for job in batch)), task)

        for work, done in self._spread(waiting, begin):
            for job in work.items:
                for chunk in done.files[job.number]:
                    job.save(chunk)
                if measurement := done.measurements.pop(job.number, None):
                    on_end(job, done.host | {"worker": work.task.worker}, measurement)
            _value(done.outcome, work.task.worker)

    def _spread(
        self, waiting: deque[T], begin: Callable[[str, int], _Work[T]]
    ) -> Iterator[tuple[_Work[T], Any]]:
        """Keeps one task on each machine, and yields each once its whole result has arrived.

        `begin` is given a worker and the number of free machines, and takes from `waiting`.
        """
        running: dict[str, _Work[T]] = {}  # by machine
        losses: Counter[int] = Counter()
        while waiting or running:
            alive = self._workers() if running else self._await_workers()
            for address, machine in alive.items():
                if waiting and machine not in running:
                    running[machine] = begin(address, len(set(alive.values()) - set(running)))
            pause(_POLL_S)
            for machine, work in list(running.items()):
                try:
                    if (outcome := self._outcome(work.task)) is None:
                        continue
                except _WorkerLostError:
                    losses.update(map(id, work.items))
                    if any(losses[id(each)] == _MOST_LOSSES for each in work.items):
                        message = f"case {work.title} has lost {_MOST_LOSSES} workers"
                        raise HostError(f"{message}; see their logs") from None
                    self._say(
                        f"Worker {work.task.worker} was lost; case {work.title} is run again."
                    )
                    waiting.extendleft(reversed(work.items))
                else:
                    yield work, _value(outcome, work.task.worker)
                del running[machine]

    def _ask(self, function: Callable[..., T], *arguments: object) -> T:
        while True:
            task = self._submit(next(iter(self._await_workers())), function, *arguments)
            with suppress(_WorkerLostError):
                return cast(T, self._await(task))

    def _await(self, task: _Task) -> Any:
        while (outcome := self._outcome(task)) is None:
            pause(_POLL_S / 2)
        return _value(outcome, task.worker)

    def _submit(self, address: str, function: Callable[..., object], *arguments: object) -> _Task:
        """Pins the task to one worker, or else Dask could put two runs on one machine."""
        call = pickle.dumps((function, self.settings, arguments))
        future = self._client.submit(worker.perform, call, workers=[address], pure=False)
        return _Task(address, future)

    def _outcome(self, task: _Task) -> Returned | Raised | None:
        from distributed import KilledWorker

        if task.future.done() and not task.future.cancelled():
            try:
                return cast(Returned | Raised, pickle.loads(task.future.result(_CONNECT_S)))
            except KilledWorker:
                raise _WorkerLostError from None
            except TimeoutError:
                pass
        if task.future.cancelled() or task.worker not in self._workers():
            task.future.cancel()
            raise _WorkerLostError
        return None

    def _workers(self) -> dict[str, str]:
        """Maps each worker's address to its machine's boot id, and checks a new one's version."""

        def identify() -> tuple[str, str | None]:  # sent as code, so it runs without graftlab
            from importlib import metadata, util
            from pathlib import Path

            boot = Path("/proc/sys/kernel/random/boot_id").read_text()
            return boot, metadata.version("graftlab") if util.find_spec("graftlab") else None

        try:
            addresses = list(self._client.nthreads())
        except (OSError, RuntimeError, AttributeError) as error:  # Dask raises any of these
            raise HostError(f"the cluster's scheduler was lost: {error}") from None
        if new := [each for each in addresses if each not in self._machines]:
            answers = self._client.run(identify, workers=new, on_error="ignore")
            for address, found in answers.items():
                self._machines[address], version = found
                if version != __version__:
                    raise HostError(
                        f"worker {address} has graftlab {version or 'missing'}; install "
                        f"{__version__} on each machine of the cluster"
                    )
        return {each: self._machines[each] for each in addresses if each in self._machines}

    def _await_workers(self) -> dict[str, str]:
        watchdog = Watchdog(WORKERLESS_S)
        if not (workers := self._workers()):
            self._say(f"The cluster has no worker; waiting up to {WORKERLESS_S:.0f} s for one.")
        while not workers:
            if watchdog.expired:
                raise HostError("the cluster has no worker; start one with `dask worker ADDRESS`")
            pause(5 * _POLL_S)
            workers = self._workers()
        return workers


@contextmanager
def open_cluster(
    address: str, backend: str, inside: str, say: Callable[[str], None]
) -> Iterator[DaskExecutor]:
    """`address` is the scheduler's, or the path of its scheduler file."""
    try:
        from distributed import Client, Security
        from distributed.comm import resolve_address
    except ImportError:
        raise HostError(
            "--cluster needs Dask, which is missing; run `make cluster`, or install graftlab "
            "with the extra [cluster]"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # we report what goes wrong
    where = {"scheduler_file" if Path(address).is_file() else "address": address}
    try:
        if "address" in where:  # check it first: a client with a bad address takes 20 s to end
            resolve_address(address)
        if address.startswith("tls:") and not cast(Any, Security)().tls_ca_file:
            raise HostError("a tls:// address needs certificates in Dask's configuration")
        client: Any = cast(Any, Client)(**where, timeout=_CONNECT_S, set_as_default=False)
    except (ValueError, KeyError, TypeError) as error:
        message = f"{address!r} is no scheduler's address ({error}); write one like tcp://HOST:8786"
        raise SpecError.at(Location("--cluster"), message) from None
    except (OSError, RuntimeError) as error:
        raise HostError(f"cannot reach the Dask scheduler: {error}") from None
    with client:
        executor = DaskExecutor(client, backend, inside, say)
        yield executor
        with suppress(OSError, RuntimeError):  # idle children also end by themselves
            client.run(worker.end_child, executor.settings.study, on_error="ignore")
