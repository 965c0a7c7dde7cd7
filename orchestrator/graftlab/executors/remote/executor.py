"""The caller's side of an executor in another process."""

from collections.abc import Callable

from graftlab.executors.base import HostFacts, Job, without_cached_paths
from graftlab.executors.remote import server
from graftlab.lab.engines import Engines
from graftlab.measure.case import Measurement
from graftlab.plan import Plan
from graftlab.runtime.rpc import Caller, FileChunk


class RemoteExecutor:
    """Has the other process open an executor with `opener`, and passes each request on to it."""

    def __init__(
        self, caller: Caller, backend: str, opener: server.Opener, say: Callable[[str], None]
    ) -> None:
        self.backend, self._caller, self._say = backend, caller, say
        self._host = caller.call(server.start, opener, on_notice=say)

    def host(self) -> HostFacts:
        return self._host

    def engines(self, plan: Plan) -> list[Engines]:
        return self._caller.call(server.engines, without_cached_paths(plan))

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement:
        def on_notice(notice: object) -> None:
            if isinstance(notice, float):
                on_progress(notice)
            elif isinstance(notice, FileChunk):
                job.save(notice)
            else:
                self._say(str(notice))

        without_cached_paths(job.plan)
        return self._caller.call(server.measure, job, on_notice=on_notice)
