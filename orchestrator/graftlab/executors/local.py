"""Runs cases on this machine."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

from graftlab.executors.base import Job
from graftlab.lab.context import Backend
from graftlab.lab.engines import Engines
from graftlab.lab.host.description import describe_host
from graftlab.lab.lab import checked_engines, running
from graftlab.lab.partition import WHOLE
from graftlab.measure.case import Measurement, measure
from graftlab.measure.content import content_of
from graftlab.measure.iperf3.program import require_iperf3
from graftlab.measure.payloads import Payloads
from graftlab.plan import Plan
from graftlab.runtime.watchdog import Stopwatch
from graftlab.spec.model import Case, Testbed


class LocalExecutor:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.backend = backend.name
        self._chosen: list[tuple[Testbed, Case, Engines]] = []  # for `measure` to find again

    def host(self) -> dict[str, str | int]:
        return describe_host()

    def engines(
        self, plan: Plan, clock: str = "real", cuts: Sequence[frozenset[int]] = ()
    ) -> list[Engines]:
        """Chooses each case's engines. `cuts` has each case's links that go to other machines."""
        require_iperf3(case.spec for case in plan.cases)
        for content in filter(None, map(content_of, plan.cases)):
            content.check()
        chosen = [
            checked_engines(plan.network, case, self._backend, cut, clock)
            for case, cut in zip(plan.cases, cuts or [WHOLE.cut] * len(plan.cases), strict=True)
        ]
        for case, engines in zip(plan.cases, chosen, strict=True):
            self._chosen.append((plan.network.spec, case.spec, engines))
        return chosen

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement:
        if not (content := content_of(job.plan.cases[0])):
            return self._measure(job, on_progress, {})
        with ExitStack() as stack:
            measurement = self._measure(job, on_progress, content.prepare(stack))
            observed = replace(measurement.observed, content=content.review(measurement.observed))
        return replace(measurement, observed=observed)

    def _measure(
        self, job: Job, on_progress: Callable[[float], None], payloads: Mapping[int, Payloads]
    ) -> Measurement:
        network, (case,), stopwatch = job.plan.network, job.plan.cases, Stopwatch()
        specs = network.spec, case.spec
        chosen = (each[2] for each in self._chosen if each[:2] == specs)
        engines = next((each for each in chosen if each.clock == job.clock), None)
        with running(
            network,
            case,
            job.captures,
            backend=self._backend,
            logs=job.logs,
            clock=job.clock,
            engines=engines,
        ) as lab:
            build_s = stopwatch.elapsed_s
            measurement = measure(lab, job.plan.spec.duration_ns, on_progress, payloads)
            stopwatch.restart()
        return measurement.with_lab_times(build_s, stopwatch.elapsed_s)
