"""Runs cases on this machine."""

from collections.abc import Callable, Sequence

from graftlab.executors.base import Job
from graftlab.lab.backends.base import Backend
from graftlab.lab.engines import Engines, choose_engines
from graftlab.lab.frr import routing
from graftlab.lab.host.description import describe_host
from graftlab.lab.lab import checked_engines, running
from graftlab.lab.partition import WHOLE
from graftlab.measure.case import Measurement, measure
from graftlab.measure.iperf3.program import require_iperf3
from graftlab.plan import Plan
from graftlab.runtime.watchdog import Stopwatch, Watchdog, pause
from graftlab.runtime.clock import Clock, RealClock


class LocalExecutor:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.backend = backend.name

    def host(self) -> dict[str, str | int]:
        return describe_host()

    def engines(self, plan: Plan, cuts: Sequence[frozenset[int]] = ()) -> list[Engines]:
        """`cuts` has each case's links that go to other machines."""
        require_iperf3(case.spec for case in plan.cases)
        return [
            checked_engines(plan.network, case, self._backend, cut)
            for case, cut in zip(plan.cases, cuts or [WHOLE.cut] * len(plan.cases), strict=True)
        ]

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement:
        network, (case,), stopwatch = job.plan.network, job.plan.cases, Stopwatch()
        with running(
            network, case, job.captures, backend=self._backend, logs=job.logs, clock=RealClock()
        ) as lab:
            build_s = stopwatch.elapsed_s
            measurement = measure(lab, job.plan.spec.duration_ns, on_progress)
            stopwatch.restart()
        return measurement.with_lab_times(build_s, stopwatch.elapsed_s)
