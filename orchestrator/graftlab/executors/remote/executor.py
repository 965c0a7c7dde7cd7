"""The caller's half of a venue in another process."""

from collections.abc import Callable
from pathlib import Path

from graftlab.executors.base import Job
from graftlab.executors.remote import server
from graftlab.executors.remote.calls import Caller
from graftlab.lab.engines import Engines
from graftlab.measure.case import Measurement
from graftlab.plan import Plan


class RemoteExecutor:
    def __init__(
        self,
        caller: Caller,
        backend: str,
        say: Callable[[str], None],
        *,
        inside: str = "netns",
        images: Path | None = None,
    ) -> None:
        self.backend = self._there = backend
        self._caller = caller
        self._say = say
        self._host = caller.call(server.open_backend, backend, inside, images, hear=self._hear)

    def host(self) -> dict[str, str | int]:
        return self._host

    def engines(self, plan: Plan) -> list[Engines]:
        return self._caller.call(server.engines, self._there, plan)

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement:
        def hear(news: object) -> None:
            if isinstance(news, float):
                on_progress(news)
            else:
                self._hear(news)

        return self._caller.call(server.measure, self._there, job, hear=hear)

    def _hear(self, news: object) -> None:
        if isinstance(news, server.Piece):
            news.save()
        else:
            self._say(str(news))
