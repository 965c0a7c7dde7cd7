"""Where a case is measured: on this host, or in a machine that it starts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from graftlab.lab.backend import Backend
from graftlab.lab.backends import open_backend
from graftlab.lab.engines import Engines, choose_engines
from graftlab.lab.frr import routing
from graftlab.lab.host import describe_host
from graftlab.lab.lab import running
from graftlab.lab.share import WHOLE
from graftlab.measure.case import Measurement, run_case
from graftlab.measure.iperf3_program import require_iperf3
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


class Venue(Setting, Measurer, Protocol):
    """One that does a run at a time."""


class LocalVenue:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.backend = backend.name

    def host(self) -> dict[str, str | int]:
        return describe_host()

    def engines(self, plan: Plan, cuts: Sequence[frozenset[int]] = ()) -> list[Engines]:
        """`cuts` has each case's links that go to other machines."""
        require_iperf3(case.spec for case in plan.cases)
        in_containers = self._backend.in_containers
        chosen = [
            choose_engines(plan.network, in_containers=in_containers, case=case, cut=cut)
            for case, cut in zip(plan.cases, cuts or [WHOLE.cut] * len(plan.cases), strict=True)
        ]
        for protocol in {each.routing for each in chosen}:
            routing.check(plan.network, protocol, in_containers=in_containers)
        return chosen

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement:
        (case,) = job.plan.cases
        lab = running(job.plan.network, case, job.captures, backend=self._backend, logs=job.logs)
        return run_case(lab, job.plan.spec.duration_ns, on_progress)


@contextmanager
def open_venue(backend: str, say: Callable[[str], None], inside: str = "netns") -> Iterator[Venue]:
    """Raises HostError at once if the host cannot offer it. `say` hears of slow steps."""
    if backend == "vm":
        from graftlab.study.vm.venue import open_vm  # which runs a venue of this module's inside

        with open_vm(inside, say) as venue:
            yield venue
    else:
        with open_backend(backend, say) as opened:
            yield LocalVenue(opened)
