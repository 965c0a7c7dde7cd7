"""The functions that a `RemoteExecutor` calls in the other process."""

import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack

from graftlab.executors.base import Executor, HostFacts, Job
from graftlab.lab.engines import Engines
from graftlab.lab.host.description import in_vm
from graftlab.measure.case import Measurement
from graftlab.plan import Plan
from graftlab.runtime.rpc import notify

Opener = Callable[[Callable[[str], None]], AbstractContextManager[Executor]]  # it is given `say`

_stack = ExitStack()
close = _stack.close
_executors: list[Executor] = []  # the last is in use


def start(opener: Opener) -> HostFacts:
    _executors.append(_stack.enter_context(opener(notify)))
    return _executors[-1].host()


def engines(plan: Plan) -> list[Engines]:
    return _executors[-1].engines(plan)


def measure(job: Job) -> Measurement:
    try:
        return _executors[-1].measure(job, notify)
    finally:
        if in_vm():  # the guest's files are in its memory, where the caller cannot see them
            for chunk in job.files():
                notify(chunk)
            for folder in filter(None, (job.captures, job.logs)):
                shutil.rmtree(folder, ignore_errors=True)
