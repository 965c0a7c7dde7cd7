"""What a Dask worker is asked to do. Arguments and results travel as our own pickles."""

import errno
import os
import pickle
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

from graftlab.errors import HostError
from graftlab.executors.base import Job
from graftlab.executors.remote.calls import Caller, Raised, Returned, outcome
from graftlab.executors.remote.executor import RemoteExecutor
from graftlab.lab.engines import Engines
from graftlab.plan import Plan

_TURN = "\0graftlab-cluster-turn"  # a lock for the whole machine, which dies with its holder
_IDLE_S = 60.0  # then a child whose study has gone is ended

Host = dict[str, str | int]


@dataclass(frozen=True)
class Order:
    study: str  # tells one study's calls from another's
    backend: str
    inside: str


@dataclass(frozen=True)
class Delivery:
    """A run, whether it succeeded or not, with the files that it wrote."""

    outcome: Returned | Raised
    host: Host
    files: dict[str, bytes]  # by their paths under captures/ and logs/


class _Child:
    """It lasts from run to run, as a back end can be costly to start."""

    def __init__(self, order: Order) -> None:
        self.order = order
        self.idle: threading.Timer | None = None
        with ExitStack() as stack:
            ours, theirs = socket.socketpair()
            with theirs:
                module = ["-P", "-m", "graftlab.executors.dask.child", str(theirs.fileno())]
                process = subprocess.Popen(
                    ["setpriv", "--pdeathsig", "KILL", sys.executable, *module],
                    stdin=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                )
            stack.callback(process.wait)
            stack.callback(process.terminate)
            channel = stack.enter_context(Connection(ours.detach()))
            caller = Caller(channel, lambda what: HostError(f"the worker's lab process {what}"))
            caller.receive()
            self.executor = RemoteExecutor(
                caller, order.backend, lambda _: None, inside=order.inside
            )
            self.close = stack.pop_all().close


_lock = threading.Lock()
_children: list[_Child] = []  # at most one


def perform(call: bytes) -> bytes:
    """The one function that Dask runs."""
    function, order, arguments = pickle.loads(call)
    return pickle.dumps(outcome(_with_venue, function, order, arguments))


def dismiss(study: str) -> None:
    with _lock:
        if _children and _children[0].order.study == study:
            _children.pop().close()


def _with_venue(
    function: Callable[..., object], order: Order, arguments: tuple[object, ...]
) -> object:
    with _lock:
        if _children and (idle := _children[0].idle):
            idle.cancel()
        if _children and _children[0].order != order:
            _children.pop().close()
        if not _children:
            _children.append(_Child(order))
        child = _children[0]
        try:
            return function(child.executor, *arguments)
        finally:
            child.idle = threading.Timer(_IDLE_S, dismiss, [order.study])
            child.idle.daemon = True
            child.idle.start()


def describe(executor: RemoteExecutor) -> Host:
    return {"name": socket.gethostname(), **executor.host()}


def engines(executor: RemoteExecutor, plan: Plan) -> list[Engines]:
    return executor.engines(plan)


def measure(executor: RemoteExecutor, plan: Plan, capture: bool) -> Delivery:
    with socket.socket(socket.AF_UNIX) as turn, tempfile.TemporaryDirectory() as name:
        _await_turn(turn)
        folder = Path(name)
        (folder / "captures").mkdir()
        job = Job(plan, folder / "captures" if capture else None, folder / "logs")
        done = outcome(executor.measure, job, lambda _: _check_wanted())
        if isinstance(done, Raised):  # it may still be in its lab
            _children.pop().close()
        paths = filter(Path.is_file, folder.rglob("*"))
        files = {os.fspath(path.relative_to(folder)): path.read_bytes() for path in paths}
    return Delivery(done, describe(executor), files)


def _await_turn(turn: socket.socket) -> None:
    """A study sends each machine one run at a time, but other studies may share the cluster."""
    while True:
        try:
            return turn.bind(_TURN)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
        _check_wanted()
        time.sleep(0.1)


def _check_wanted() -> None:
    """Dask cannot interrupt a task, so after Ctrl-C this one would run to its end."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled":
        raise HostError("the run was cancelled")
