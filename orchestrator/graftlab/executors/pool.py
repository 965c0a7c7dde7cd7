"""Runs virtual runs side by side on this machine, each in a child process."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from functools import partial

from graftlab.executors import remote
from graftlab.executors.base import Job, OnProgress, blaming, without_cached_paths
from graftlab.executors.capacity import Capacity
from graftlab.executors.child import Child
from graftlab.measure.case import Measurement
from graftlab.runtime.clock import RealClock
from graftlab.runtime.loop import Loop
from graftlab.runtime.rpc import Raised, RemoteCall, Returned


class Pool:
    """The children last from run to run, as each takes a while to load."""

    def __init__(self, opener: remote.Opener, say: Callable[[str], None]) -> None:
        self._opener, self._say = opener, say
        self._stack = ExitStack()
        self._loading: list[Child] = []
        self._idle: list[Child] = []
        self._busy: dict[Child, Job] = {}

    def grow(self, size: int, environment: Mapping[str, str]) -> None:
        """Starts children until there are that many. They all load at once."""
        while len(self._loading) + len(self._idle) < size:
            self._loading.append(self._stack.enter_context(closing(Child(environment))))

    def measure_all(
        self,
        jobs: Iterable[Job],
        capacity: Capacity,
        on_progress: OnProgress,
        on_end: Callable[[Job, Measurement], None],
    ) -> None:
        """Begins the jobs in order. After a failure or Ctrl-C, it ends those that still run."""
        waiting = iter(jobs)
        upcoming = next(waiting, None)
        ended: tuple[Job, Measurement] | None = None
        try:
            while upcoming or self._busy or ended:
                while upcoming and self._has_room(upcoming, capacity):
                    self._begin(upcoming)
                    upcoming = next(waiting, None)
                if ended:  # only now, so that no child waits for the analysis
                    on_end(*ended)
                    ended = None
                else:
                    ended = self._receive(on_progress)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._loading, self._idle, self._busy = [], [], {}
        self._stack.close()

    def _has_room(self, job: Job, capacity: Capacity) -> bool:
        return bool(self._idle or self._loading) and capacity.holds([*self._busy.values(), job])

    def _begin(self, job: Job) -> None:
        with blaming(job):
            if self._idle:
                child = self._idle.pop()
            else:
                child = self._loading.pop(0)
                child.caller.await_greeting()
                child.caller.call(remote.start, self._opener, on_notice=self._say)
            without_cached_paths(job.plan)
            try:
                child.channel.send(RemoteCall(remote.measure_in_place, (job,)))
            except OSError:
                raise child.stopped() from None
        self._busy[child] = job

    def _receive(self, on_progress: OnProgress) -> tuple[Job, Measurement] | None:
        """Waits for one message, and returns the run that it ends, if any."""
        child = _first_to_speak(self._busy)
        job = self._busy[child]
        with blaming(job):
            try:
                message = child.channel.receive()
            except (EOFError, OSError):
                raise child.stopped() from None
            if isinstance(message, Raised):
                message.raise_here()
        if isinstance(message, Returned):
            del self._busy[child]
            self._idle.append(child)
            return job, message.value
        if isinstance(message, float):
            on_progress(job, message)
        else:
            self._say(str(message))
        return None


def _first_to_speak(children: Iterable[Child]) -> Child:
    ready: list[Child] = []
    with closing(Loop(RealClock())) as loop:
        for child in children:
            loop.watch(child, partial(lambda child, _now: ready.append(child), child))
        while not ready:
            loop.turn()
    return ready[0]
