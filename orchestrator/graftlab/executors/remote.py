"""An executor in another process: the functions that run there, and the class that calls them."""

import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack

from graftlab.executors.base import Executor, HostFacts, Job, without_cached_paths
from graftlab.lab.engines import Engines
from graftlab.lab.host.description import in_vm
from graftlab.measure.case import Measurement
from graftlab.plan import Plan
from graftlab.runtime.rpc import Caller, FileChunk, notify

Opener = Callable[[Callable[[str], None]], AbstractContextManager[Executor]]  # it is given `say`

_stack = ExitStack()
close = _stack.close
_executors: list[Executor] = []  # the last is in use


def _start(opener: Opener) -> HostFacts:
    _executors.append(_stack.enter_context(opener(notify)))
    return _executors[-1].host()


def _engines(plan: Plan) -> list[Engines]:
    return _executors[-1].engines(plan)


def _measure(job: Job) -> Measurement:
    try:
        return _executors[-1].measure(job, notify)
    finally:
        if in_vm():  # the guest's files are in its memory, where the caller cannot see them
            for chunk in job.files():
                notify(chunk)
            for folder in filter(None, (job.captures, job.logs)):
                shutil.rmtree(folder, ignore_errors=True)


class RemoteExecutor:
    """Has the other process open an executor with `opener`, and passes each request on to it."""

    def __init__(
        self, caller: Caller, backend: str, opener: Opener, say: Callable[[str], None]
    ) -> None:
        self.backend, self._caller, self._say = backend, caller, say
        self._host = caller.call(_start, opener, on_notice=say)

    def host(self) -> HostFacts:
        return self._host

    def engines(self, plan: Plan) -> list[Engines]:
        return self._caller.call(_engines, without_cached_paths(plan))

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
