"""An executor in another process: the functions that run there, and the class that calls them."""

import shutil
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from typing import cast

from graftlab.errors import HostError, SpecError
from graftlab.executors.base import (
    Executor,
    HostFacts,
    Job,
    OnEnd,
    OnProgress,
    SideBySide,
    without_cached_paths,
)
from graftlab.lab.engines import Engines
from graftlab.lab.host.description import in_vm
from graftlab.measure.case import Measurement
from graftlab.plan import Plan
from graftlab.runtime.rpc import Caller, FileChunk, notify

Opener = Callable[[Callable[[str], None]], AbstractContextManager[Executor]]  # it is given `say`

_stack = ExitStack()
close = _stack.close
_executors: list[Executor] = []  # the last is in use


def start(opener: Opener) -> HostFacts:
    _executors.append(_stack.enter_context(opener(notify)))
    return _executors[-1].host()


def _engines(plan: Plan, clock: str) -> list[Engines]:
    return _executors[-1].engines(plan, clock)


def measure_in_place(job: Job) -> Measurement:
    """Runs a job for a caller that shares our files."""
    return _executors[-1].measure(job, notify)


def _measure(job: Job) -> Measurement:
    try:
        return measure_in_place(job)
    finally:
        _send_files(job, notify)


def _measure_all(jobs: list[Job], at_once: int | None) -> None:
    """Each notice is a job's number with its progress, a part of a file, or its measurement."""

    def tell(job: Job, notice: object) -> None:
        notify((job.number, notice))

    def on_end(job: Job, _: HostFacts, measurement: Measurement) -> None:
        _send_files(job, partial(tell, job))
        tell(job, measurement)

    try:
        cast(SideBySide, _executors[-1]).measure_all(jobs, at_once, tell, on_end)
    except (HostError, SpecError):
        for job in jobs:  # the logs may say why
            _send_files(job, partial(tell, job))
        raise


def _send_files(job: Job, send: Callable[[FileChunk], None]) -> None:
    if in_vm():  # the guest's files are in its memory, where the caller cannot see them
        for chunk in job.files():
            send(chunk)
        for folder in filter(None, (job.captures, job.logs)):
            shutil.rmtree(folder, ignore_errors=True)


class RemoteExecutor:
    """Has the other process open an executor with `opener`, and passes each request on to it."""

    def __init__(
        self, caller: Caller, backend: str, opener: Opener, say: Callable[[str], None]
    ) -> None:
        self.backend, self._caller, self._say = backend, caller, say
        self._host = caller.call(start, opener, on_notice=say)

    def host(self) -> HostFacts:
        return self._host

    def engines(self, plan: Plan, clock: str = "real") -> list[Engines]:
        return self._caller.call(_engines, without_cached_paths(plan), clock)

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement:
        def on_notice(notice: object) -> None:
            if isinstance(notice, float):
                on_progress(notice)
            elif isinstance(notice, FileChunk):
                job.save(notice)
            else:
                self._say(str(notice))

        without_cached_paths(job.plan)
        return self._caller.call(_measure, job, on_notice=on_notice)

    def measure_all(
        self, jobs: Iterable[Job], at_once: int | None, on_progress: OnProgress, on_end: OnEnd
    ) -> None:
        by_number = {job.number: job for job in jobs}

        def on_notice(notice: object) -> None:
            match notice:
                case (int() as number, float() as fraction):
                    on_progress(by_number[number], fraction)
                case (int() as number, FileChunk() as chunk):
                    by_number[number].save(chunk)
                case (int() as number, Measurement() as measurement):
                    on_end(by_number[number], self.host(), measurement)
                case _:
                    self._say(str(notice))

        for job in by_number.values():
            without_cached_paths(job.plan)
        self._caller.call(_measure_all, list(by_number.values()), at_once, on_notice=on_notice)
