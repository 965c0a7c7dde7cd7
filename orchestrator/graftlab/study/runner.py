"""Runs a study's trials, and records each as it ends."""

import platform
import signal
import threading
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import cast

from graftlab.errors import HostError, Location, SpecError
from graftlab.executors.base import Cluster, Executor, HostFacts, Job, Measure, SideBySide, blaming
from graftlab.measure.case import Measurement
from graftlab.results.analysis import Slot, deliveries_of, run_of
from graftlab.results.folder import Recorder, claim_folder, latest_folder
from graftlab.results.model import FORMAT, CaseGroup, Manifest, Run, title_of
from graftlab.results.result import StoredResult, read_result
from graftlab.spec import resolved
from graftlab.study.clocks import ClockChoice, disturbance
from graftlab.study.schedule import Study, Trial, starting_points
from graftlab.study.search import search_rounds
from graftlab.version import __version__

ATTEMPTS = 3


class Observer:
    """Is told how a study is going. This base class ignores it all."""

    def began(self, manifest: Manifest, trials: int) -> None:
        """`trials` is the number that are still to be run, or 0 in a search, which cannot know.

        Going over begins the study anew.
        """

    def chose_clocks(self, line: str) -> None:
        """`line` says why `clock: auto` went over to the virtual clock, or why it could not."""

    def progressed(self, trial: Trial, fraction: float) -> None: ...

    def finished(self, run: Run) -> None: ...


def open_result(
    study: Study, executor: Executor | Cluster, out: Path | None = None, *, resume: bool = False
) -> Recorder:
    """Claims a new result folder, or opens the one to be continued."""
    manifest = _manifest_of(study, executor)
    if not resume:
        return Recorder(StoredResult(claim_folder(manifest.name, out), manifest, ()))
    earlier = read_result(out or latest_folder(manifest.name))
    if _identity(earlier.manifest) != _identity(manifest):
        raise SpecError.at(
            Location(str(earlier.folder)),
            "cannot be resumed: it was begun with another spec or other options; give the same "
            "ones (its run.json has them), or start a new folder",
        )
    begun = earlier.manifest.clock
    if manifest.clock != begun and (begun, manifest.clock) != ("real", "auto"):
        raise SpecError.at(
            Location(str(earlier.folder)),
            f"cannot be resumed with clock {manifest.clock}: it was begun with clock {begun}; "
            f"give --clock {begun}, or start a new folder",
        )
    return Recorder(earlier)


def _identity(manifest: Manifest) -> tuple[object, ...]:
    """Returns what a resumed study must share with its folder, apart from the clock."""
    starting, search = manifest.point_specs, manifest.search
    if search:  # the other points were added as it ran
        pairs = zip(manifest.points, starting, strict=True)
        starting = tuple(spec for point, spec in pairs if point[search.key] == search.low)
    specs = [spec | {"clock": None} for spec in (manifest.spec, *starting)]
    return specs, search, manifest.case_names, manifest.backend


def run_study(
    study: Study,
    executor: Executor | Cluster,
    recorder: Recorder,
    observer: Observer,
    *,
    capture: bool,
    jobs: int | None = 1,
    warn: Callable[[str], None] = lambda _: None,
) -> StoredResult:
    """Runs the remaining trials. However it ends, the folder holds every run that finished.

    `jobs` is the most virtual runs at once on a machine. None gives one to each processor.
    `warn` hears of each program that fails in the background, the first time that it does.
    """
    try:
        runner = _Runner(study, executor, recorder, observer, capture, warn)
        runner.run_real()
        runner.run_virtual(jobs)
    except BaseException as error:
        with _uninterrupted(), suppress(HostError):  # the first failure is the one to report
            if isinstance(error, KeyboardInterrupt):
                recorder.finish("interrupted")
            else:
                recorder.finish("failed", str(error))
        raise
    with _uninterrupted():
        recorder.finish("complete")
    return recorder.result


class _Runner:
    """All the real runs come first, one at a time, so that no virtual run can disturb one."""

    def __init__(
        self,
        study: Study,
        executor: Executor | Cluster,
        recorder: Recorder,
        observer: Observer,
        capture: bool,
        warn: Callable[[str], None],
    ) -> None:
        self._study, self._executor, self._recorder = study, executor, recorder
        self._observer, self._capture, self._warn = observer, capture, warn
        self._warned: set[str] = set()
        self._clocks = ClockChoice(study, executor)
        self._may_go_over = self._manifest.clock == "auto" and not self._manifest.went_over
        disturbed = next((run for run in recorder.result.runs if run.disturbances), None)
        if disturbed and self._may_go_over:  # we were killed before we had gone over
            self._go_over(disturbed)
        observer.began(self._manifest, len(self._remaining()))
        if self._manifest.went_over:
            observer.chose_clocks(self._manifest.went_over)

    @property
    def _manifest(self) -> Manifest:
        return self._recorder.result.manifest

    def run_real(self) -> None:
        for trials in self._rounds(set(self._study.case_names) - {*self._manifest.virtual_cases}):
            self._run_real(deque(self._not_done(trials)))

    def _run_real(self, waiting: deque[Trial]) -> None:
        for trial, host, measure in _dispatch(self._executor, waiting, self._capture):
            self._observer.progressed(trial, 0.0)
            job = self._job(trial, len(self._recorder.result.runs) + 1, "real")
            with blaming(job):
                measurement = measure(job, partial(self._observer.progressed, trial))
            run = self._record(trial, job, host, measurement)
            del measurement  # or it would be held throughout the next run
            if not run.counted:
                waiting.appendleft(trial)
            if run.disturbances and self._may_go_over:
                self._go_over(run)
                self._observer.chose_clocks(self._manifest.went_over or self._clocks.who_stays())
                if self._manifest.went_over:
                    self._observer.began(self._manifest, len(self._remaining()))
            staying = list(filter(self._is_real, waiting))
            waiting.clear()  # in place, as the dispatcher takes from it
            waiting.extend(staying)

    def run_virtual(self, at_once: int | None) -> None:
        """Numbers the runs beforehand, so that the folder does not depend on which ends first."""
        first = 1 + sum(run.clock == "real" for run in self._recorder.result.runs)
        for trials in self._rounds(self._manifest.virtual_cases):
            self._run_virtual(dict(enumerate(trials, start=first)), at_once)
            first += len(trials)

    def _run_virtual(self, trials: dict[int, Trial], at_once: int | None) -> None:
        done = {run.number for run in self._recorder.result.runs}
        if not (numbers := sorted(trials.keys() - done)):
            return

        def on_end(job: Job, host: HostFacts, measurement: Measurement) -> None:
            self._record(trials[job.number], job, host, measurement)

        cast(SideBySide, self._executor).measure_all(
            (self._job(trials[number], number, "virtual") for number in numbers),
            at_once,
            lambda job, fraction: self._observer.progressed(trials[job.number], fraction),
            on_end,
        )

    def _is_real(self, trial: Trial) -> bool:
        return trial.case not in self._manifest.virtual_cases

    def _rounds(self, cases: Collection[str]) -> Iterable[list[Trial]]:
        """Gives these cases' trials in one round, or in many if a search chooses them."""
        if self._study.spec.search:
            return search_rounds(self._study, self._recorder, cases)
        return [[trial for trial in self._study.trials() if trial.case in cases]]

    def _remaining(self) -> list[Trial]:
        return [] if self._study.spec.search else self._not_done(self._study.trials())

    def _not_done(self, trials: list[Trial]) -> list[Trial]:
        done = {_key(run) for run in self._recorder.result.runs if run.counted}
        return [trial for trial in trials if _key(trial) not in done]

    def _go_over(self, disturbed: Run) -> None:
        self._may_go_over = False
        manifest = self._clocks.gone_over(self._manifest, disturbance(disturbed))
        with _uninterrupted():
            self._recorder.go_over(manifest)

    def _job(self, trial: Trial, number: int, clock: str) -> Job:
        logs = self._recorder.result.folder / "logs" / f"run-{number}"
        job = Job(trial.plan(), None, logs, clock, number, title_of(trial.case, trial.point))
        if not self._capture:
            return job
        with blaming(job):
            return replace(job, captures=self._recorder.captures(trial.case, number))

    def _record(self, trial: Trial, job: Job, host: HostFacts, measurement: Measurement) -> Run:
        spec, network, (case,) = job.plan.spec, job.plan.network, job.plan.cases
        attempt = 1 + sum(_key(run) == _key(trial) for run in self._recorder.result.runs)
        with _uninterrupted():
            deliveries = deliveries_of(case, measurement.observed)
            slot = Slot(job.number, trial.point, trial.repeat, attempt, spec.seed, spec.duration_ns)
            run = run_of(slot, network, case, measurement, deliveries)
            run = replace(run, counted=self._counts(run), host=host)
            self._recorder.add(run, case, deliveries, job.captures)
            self._observer.finished(run)
            for failure in measurement.failures:
                if not failure.flow and failure.headline not in self._warned:
                    self._warned.add(failure.headline)
                    self._warn(failure.warning(job.logs))
        if self._manifest.swept:
            network.paths.forget()  # or memory would grow with the points
        return run

    def _counts(self, run: Run) -> bool:
        if run.clock == "virtual":  # another attempt would give the same
            return True
        if self._manifest.supersedes(run):  # on a cluster, it was under way when we went over
            return False
        if run.disturbances and self._may_go_over and run.case in self._clocks.movable:
            return False
        return run.attempt >= ATTEMPTS or not _worth_retrying(self._study, run)


def _key(each: Trial | Run) -> tuple[object, ...]:
    return each.case, each.repeat, *each.point.values()


def _dispatch(
    executor: Executor | Cluster, waiting: deque[Trial], capture: bool
) -> Iterator[tuple[Trial, HostFacts, Measure]]:
    if isinstance(executor, Cluster):
        yield from executor.dispatch(waiting, Trial.plan, capture)
    else:
        while waiting:
            yield waiting.popleft(), executor.host(), executor.measure


def _worth_retrying(study: Study, run: Run) -> bool:
    """Retries a disturbed run that missed its `expect`, or would spoil a mean, curve or search.

    Runs in the VM without KVM are not retried, because they are always disturbed.
    """
    pooled = study.spec.repeat > 1 or bool(study.spec.sweep or study.spec.search)
    curable = bool(run.disturbances) and not run.evidence.emulated_cpu
    return curable and (pooled or bool(run.misses))


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Puts off Ctrl-C until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])


def _manifest_of(study: Study, executor: Executor | Cluster) -> Manifest:
    """Records a study's spec, versions and host before its first run."""
    spec, clocks = study.spec, ClockChoice(study, executor)
    starting = starting_points(spec)
    virtual_cases = study.case_names if spec.clock == "virtual" else ()
    manifest = Manifest(
        format=FORMAT,
        name=spec.name,
        description=spec.description,
        status="running",
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        seed=spec.seed,
        duration_s=spec.duration_ns / 1e9,
        repeat=spec.repeat,
        case_names=study.case_names,
        points=tuple(point for point, _ in starting),
        sections=tuple(CaseGroup(table.title, table.cases) for table in spec.tables),
        reference=spec.reference,
        published={case.name: dict(case.published) for case in spec.cases if case.published},
        backend=executor.backend,
        engines=clocks.engines(virtual_cases),
        versions={
            "graftlab": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in ("numpy", "pyarrow")},
        },
        host=executor.host(),
        clock=spec.clock,
        virtual_cases=virtual_cases,
        spec=resolved(spec),
        point_specs=tuple(resolved(experiment) for point, experiment in starting if point),
        search=spec.search,
    )
    cause = clocks.foreseen() if spec.clock == "auto" else None
    return clocks.gone_over(manifest, cause) if cause else manifest
