"""The caller's half of a venue in another process."""

from collections.abc import Callable
from pathlib import Path

from graftlab.lab.engines import Engines
from graftlab.measure.case import Measurement
from graftlab.plan import Plan
from graftlab.study.far import venue_calls
from graftlab.study.far.calls import Caller
from graftlab.study.venue import Job


class FarVenue:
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
        self._host = caller.call(venue_calls.open_backend, backend, inside, images, hear=self._hear)

    def host(self) -> dict[str, str | int]:
        return self._host

    def engines(self, plan: Plan) -> list[Engines]:
        return self._caller.call(venue_calls.engines, self._there, plan)

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement:
        def hear(news: object) -> None:
            if isinstance(news, float):
                on_progress(news)
            else:
                self._hear(news)

        return self._caller.call(venue_calls.measure, self._there, job, hear=hear)

    def _hear(self, news: object) -> None:
        if isinstance(news, venue_calls.Piece):
            news.save()
        else:
            self._say(str(news))
