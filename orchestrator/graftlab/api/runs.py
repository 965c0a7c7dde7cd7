"""`graftlab.run`: runs an experiment from Python."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from graftlab.api.labs import LIVE_BACKENDS
from graftlab.api.results import Result
from graftlab.api.specs import Settings, Source, Spec, check_backend, log, model_of
from graftlab.errors import SpecError
from graftlab.results.model import Run, title_of
from graftlab.spec import Experiment
from graftlab.study.executor_choice import ExecutorChoice
from graftlab.study.runner import Observer, open_result, run_study
from graftlab.study.schedule import prepare


class _Logged(Observer):
    def finished(self, run: Run) -> None:
        title = title_of(run.case, run.point)
        log.info("run %d: %s: %s clock, %s", run.number, title, run.clock, run.fidelity)

    def chose_clocks(self, line: str) -> None:
        log.warning("%s", line)


def run(
    spec: Spec | Source,
    *,
    case: str | Sequence[str] = (),
    duration: str | None = None,
    repeat: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    clock: str | None = None,
    jobs: int | None = None,
    backend: str = "netns",
    inside: str | None = None,
    capture: bool = False,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    cluster: str | None = None,
    inventory: str | os.PathLike[str] | None = None,
) -> Result:
    """Runs an experiment as `graftlab run` does, and returns its result folder.

    A missed `expect` raises nothing: see `Result.passed`.
    """
    check_backend(backend, (*LIVE_BACKENDS, "vm"))
    if inside is not None:
        check_backend(inside, LIVE_BACKENDS, "inside")
    machines = None if inventory is None else Path(inventory)
    choice = ExecutorChoice(backend, inside, cluster, machines, jobs)
    keys = {"duration": duration, "repeat": repeat, "seed": seed, "clock": clock}
    changes = {**(settings or {}), **{k: v for k, v in keys.items() if v is not None}}
    model = model_of(spec, changes)
    if not isinstance(model, Experiment):
        message = "a testbed has nothing to measure; run an experiment, or use open_lab()"
        raise SpecError.at(model.where, message)
    study = prepare(model, [case] if isinstance(case, str) else case)
    for problem in choice.warnings(study):
        log.warning("%s", problem)
    with choice.open(study, log.info) as executor:
        recorder = open_result(study, executor, None if out is None else Path(out), resume=resume)
        warn = partial(log.warning, "%s")
        return Result(
            run_study(study, executor, recorder, _Logged(), capture=capture, jobs=jobs, warn=warn)
        )
