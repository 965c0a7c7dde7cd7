"""What an executor is: something that runs a planned case and gives back its measurement."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from graftlab.lab.engines import Engines
from graftlab.measure.case import Measurement
from graftlab.plan import Plan


@dataclass(frozen=True)
class Job:
    plan: Plan  # of one case
    captures: Path | None
    logs: Path


class Measurer(Protocol):
    def host(self) -> dict[str, str | int]: ...

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement: ...


class Setting(Protocol):
    """What is known before the first run."""

    @property
    def backend(self) -> str: ...

    def host(self) -> dict[str, str | int]: ...

    def engines(self, plan: Plan) -> list[Engines]:
        """Of each case. Raises HostError if one needs something that is not to be had here."""


class Executor(Setting, Measurer, Protocol):
    """One that does a run at a time."""
