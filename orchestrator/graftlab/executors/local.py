"""Runs cases on this machine."""

from collections.abc import Callable, Sequence

from graftlab.executors.base import Job
from graftlab.lab.backends.base import Backend
from graftlab.lab.engines import Engines, choose_engines
from graftlab.lab.frr import routing
from graftlab.lab.host.description import describe_host
from graftlab.lab.lab import running
from graftlab.lab.partition import WHOLE
from graftlab.measure.case import Measurement, run_case
from graftlab.measure.iperf3.program import require_iperf3
from graftlab.plan import Plan


class LocalExecutor:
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
