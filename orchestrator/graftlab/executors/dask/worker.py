"""The functions that run on a Dask worker. We pickle their arguments and results ourselves."""

import errno
import pickle
import socket
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from graftlab.errors import HostError
from graftlab.executors.base import HostFacts, Job
from graftlab.executors.capacity import Capacity, capacity_here
from graftlab.executors.child import Child
from graftlab.executors.choice import open_executor
from graftlab.executors.remote import RemoteExecutor
from graftlab.frozen import frozen
from graftlab.measure.case import Measurement
from graftlab.plan import Plan
from graftlab.runtime.rpc import FileChunk, Raised, Returned, outcome
from graftlab.runtime.watchdog import pause

_MACHINE_LOCK = "\0graftlab-cluster-turn"  # an abstract socket: it is freed when its holder dies
_IDLE_S = 60.0  # after which a child is ended, in case its study has gone


@frozen
class ChildSettings:
    study: str  # tells one study's calls from another's
    backend: str
    inside: str


@frozen
class CompletedRun:
    """A run that has succeeded or failed, with the files that it wrote."""

    outcome: Returned | Raised
    host: HostFacts
    files: tuple[FileChunk, ...]


@frozen
class CompletedBatch:
    """Virtual runs that shared a machine. The measurements and files are by run number."""

    outcome: Returned | Raised
    host: HostFacts
    measurements: dict[int, Measurement]  # of those that ended before any failed
    files: dict[int, tuple[FileChunk, ...]]


class _LabProcess:
    """The child that runs labs. It lasts between runs, as a back end can be slow to start."""

    def __init__(self, settings: ChildSettings) -> None:
        self.settings = settings
        self.idle_timer: threading.Timer | None = None
        with ExitStack() as stack:
            caller = stack.enter_context(closing(Child())).caller
            caller.await_greeting()
            opener = partial(open_executor, settings.backend, inside=settings.inside)
            self.executor = RemoteExecutor(caller, settings.backend, opener, lambda _: None)
            self.close = stack.pop_all().close


_lock = threading.Lock()
_children: list[_LabProcess] = []  # at most one


def perform(call: bytes) -> bytes:
    """Carries out a pickled call. Every task that we give Dask runs this function."""
    function, settings, arguments = pickle.loads(call)
    return pickle.dumps(outcome(_call_with_executor, function, settings, arguments))


def end_child(study: str) -> None:
    with _lock:
        if _children and _children[0].settings.study == study:
            _children.pop().close()


def _call_with_executor(
    function: Callable[..., object], settings: ChildSettings, arguments: tuple[object, ...]
) -> object:
    with _lock:
        if _children and (idle_timer := _children[0].idle_timer):
            idle_timer.cancel()
        if _children and _children[0].settings != settings:
            _children.pop().close()
        if not _children:
            _children.append(_LabProcess(settings))
        child = _children[0]
        try:
            return function(child.executor, *arguments)
        finally:
            child.idle_timer = threading.Timer(_IDLE_S, end_child, [settings.study])
            child.idle_timer.daemon = True
            child.idle_timer.start()


def describe(executor: RemoteExecutor) -> HostFacts:
    return {"name": socket.gethostname(), **executor.host()}


def measure(executor: RemoteExecutor, plan: Plan, capture: bool) -> CompletedRun:
    with socket.socket(socket.AF_UNIX) as machine_lock, tempfile.TemporaryDirectory() as name:
        _acquire(machine_lock)
        folder = Path(name)
        (folder / "captures").mkdir()
        job = Job(plan, folder / "captures" if capture else None, folder / "logs")
        result = outcome(executor.measure, job, lambda _: _raise_if_cancelled())
        if isinstance(result, Raised):  # the child may still be running its lab
            _children.pop().close()
        files = tuple(job.files())
    return CompletedRun(result, describe(executor), files)


def measure_batch(executor: RemoteExecutor, jobs: list[Job], at_once: int | None) -> CompletedBatch:
    """Runs virtual runs side by side. It takes the machine, so that they disturb no real run."""
    measurements: dict[int, Measurement] = {}

    def on_end(job: Job, _: HostFacts, measurement: Measurement) -> None:
        measurements[job.number] = measurement

    with socket.socket(socket.AF_UNIX) as machine_lock, tempfile.TemporaryDirectory() as name:
        _acquire(machine_lock)
        jobs = [_moved(job, Path(name, str(job.number))) for job in jobs]
        result = outcome(
            executor.measure_all, jobs, at_once, lambda *_: _raise_if_cancelled(), on_end
        )
        if isinstance(result, Raised):  # the child may still be running labs
            _children.pop().close()
        files = {job.number: tuple(job.files()) for job in jobs}
    return CompletedBatch(result, describe(executor), measurements, files)


def capacity(_: RemoteExecutor, at_once: int | None) -> Capacity:
    return capacity_here(at_once)


def _moved(job: Job, folder: Path) -> Job:
    return replace(job, captures=job.captures and folder / "captures", logs=folder / "logs")


def _acquire(machine_lock: socket.socket) -> None:
    """Waits until the machine is free, since other studies may be using the same cluster."""
    while True:
        try:
            return machine_lock.bind(_MACHINE_LOCK)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
        _raise_if_cancelled()
        pause(0.1)


def _raise_if_cancelled() -> None:
    """Dask cannot interrupt a task, so a run checks for itself whether Ctrl-C was pressed."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled":
        raise HostError("the run was cancelled")
