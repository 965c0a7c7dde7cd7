"""Runs a study's trials, and records each as it ends."""

import platform
import signal
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from graftlab.errors import HostError, Location, SpecError
from graftlab.executors.base import Cluster, Executor, HostFacts, Job, Measure
from graftlab.results.analysis import Slot, deliveries_of, run_of
from graftlab.results.folder import Recorder, claim_folder, latest_folder
from graftlab.results.model import FORMAT, CaseGroup, Manifest, Run, title_of
from graftlab.results.result import StoredResult, read_result
from graftlab.spec import resolved
from graftlab.study.schedule import Study, Trial
from graftlab.version import __version__

ATTEMPTS = 3


class Observer:
    """Is told how a study is going. This base class ignores it all."""

    def began(self, manifest: Manifest, trials: int) -> None:
        """`trials` is the number that are still to be run."""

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
    specs = [spec | {"clock": None} for spec in (manifest.spec, *manifest.point_specs)]
    return specs, manifest.case_names, manifest.backend


def run_study(
    study: Study,
    executor: Executor | Cluster,
    recorder: Recorder,
    observer: Observer,
    *,
    capture: bool,
) -> StoredResult:
    """Runs the remaining trials. However it ends, the folder holds every run that finished."""
    done = [(run.case, run.point, run.repeat) for run in recorder.result.runs if run.counted]
    trials = [each for each in study.trials() if (each.case, each.point, each.repeat) not in done]
    try:
        observer.began(recorder.result.manifest, len(trials))
        waiting = deque(trials)
        for trial, host, measure in _dispatch(executor, waiting, capture):
            if not _attempt(study, trial, host, measure, recorder, observer, capture).counted:
                waiting.appendleft(trial)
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


def _dispatch(
    executor: Executor | Cluster, waiting: deque[Trial], capture: bool
) -> Iterator[tuple[Trial, HostFacts, Measure]]:
    if isinstance(executor, Cluster):
        yield from executor.dispatch(waiting, Trial.plan, capture)
    else:
        while waiting:
            yield waiting.popleft(), executor.host(), executor.measure


def _attempt(
    study: Study,
    trial: Trial,
    host: HostFacts,
    measure: Measure,
    recorder: Recorder,
    observer: Observer,
    capture: bool,
) -> Run:
    plan, runs = trial.plan(), recorder.result.runs
    network, (case,), duration_ns = plan.network, plan.cases, plan.spec.duration_ns
    key = (trial.case, trial.point, trial.repeat)
    attempt = 1 + sum((run.case, run.point, run.repeat) == key for run in runs)
    number = len(runs) + 1
    observer.progressed(trial, 0.0)
    try:
        captures = recorder.captures(trial.case, number) if capture else None
        clock = "virtual" if study.spec.clock == "virtual" else "real"
        job = Job(plan, captures, recorder.result.folder / "logs" / f"run-{number}", clock)
        measurement = measure(job, lambda done: observer.progressed(trial, done))
    except (HostError, OSError) as error:
        raise HostError(f"case {title_of(trial.case, trial.point)}: {error}") from None

    with _uninterrupted():
        deliveries = deliveries_of(case, measurement.observed)
        slot = Slot(number, trial.point, trial.repeat, attempt, plan.spec.seed, duration_ns)
        run = run_of(slot, network, case, measurement, deliveries)
        counted = attempt >= ATTEMPTS or not _worth_retrying(study, run)
        run = replace(run, counted=counted, host=host)
        recorder.add(run, case, deliveries, captures)
        observer.finished(run)
    if study.spec.sweep:
        network.paths.forget()  # or memory would grow with the points
    return run


def _worth_retrying(study: Study, run: Run) -> bool:
    """Retries a disturbed run that missed its `expect`, or would spoil a mean or a curve.

    Runs in the VM without KVM are not retried, because they are always disturbed.
    """
    pooled = study.spec.repeat > 1 or bool(study.spec.sweep)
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
    spec = study.spec
    engines = [each for plan in study.chosen for each in executor.engines(plan)]
    return Manifest(
        format=FORMAT,
        name=spec.name,
        description=spec.description,
        status="running",
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        seed=spec.seed,
        duration_s=spec.duration_ns / 1e9,
        repeat=spec.repeat,
        case_names=study.case_names,
        points=tuple(point for point, _ in study.plans),
        sections=tuple(CaseGroup(table.title, table.cases) for table in spec.tables),
        reference=spec.reference,
        published={case.name: dict(case.published) for case in spec.cases if case.published},
        backend=executor.backend,
        engines={
            part: ", ".join(dict.fromkeys(asdict(each)[part] for each in engines))
            for part in ("routing", "forwarding", "links")
        },
        versions={
            "graftlab": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in ("numpy", "pyarrow")},
        },
        host=executor.host(),
        clock=spec.clock,
        spec=resolved(spec),
        point_specs=tuple(resolved(point.experiment) for point in spec.sweep),
    )
