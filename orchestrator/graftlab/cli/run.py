"""`graftlab run`"""

import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from graftlab.cli.options import (
    LAB_BACKENDS,
    PATH,
    clock_option,
    jobs_option,
    set_option,
    spec_argument,
)
from graftlab.cli.terminal import print_table, say, show, warn

if TYPE_CHECKING:  # these are slow to import, and `check` needs none of them
    from graftlab.executors.base import Cluster, Executor
    from graftlab.results.folder import Recorder
    from graftlab.results.result import StoredResult
    from graftlab.study.schedule import Study


@click.command()
@spec_argument
@click.option(
    "--case", "cases", multiple=True, metavar="NAME", help="Run only this case; may be repeated."
)
@click.option("--duration", metavar="T", help="How long each stream lasts, such as 60s.")
@click.option("--repeat", metavar="N", help="Runs of each case.")
@click.option("--seed", metavar="N", help="Seeds all that is random.")
@set_option
@clock_option
@jobs_option
@click.option(
    "--backend",
    type=click.Choice((*LAB_BACKENDS, "vm")),
    default="netns",
    help="What the nodes are made of.",
)
@click.option(
    "--inside",
    type=click.Choice(LAB_BACKENDS),
    help="The back end that the VM runs.  [default: netns]",
)
@click.option("--capture", is_flag=True, help="Save a pcap of each link.")
@click.option(
    "--out", type=PATH, metavar="DIR", help="The result folder.  [default: results/NAME/TIMESTAMP]"
)
@click.option("--resume", is_flag=True, help="Continue the folder of --out, or else the latest.")
@click.option(
    "--cluster", metavar="ADDRESS", help="Spread the runs over this Dask scheduler's workers."
)
@click.option(
    "--inventory",
    type=PATH,
    metavar="FILE",
    help="Cut each lab across this Ansible inventory's machines.",
)
@click.option("--prefer-virtual", is_flag=True, hidden=True)  # for `nightly`
def run(
    spec: str,
    cases: Sequence[str],
    duration: str | None,
    repeat: str | None,
    seed: str | None,
    settings: Sequence[str],
    clock: str | None,
    jobs: int | None,
    backend: str,
    inside: str | None,
    capture: bool,
    out: Path | None,
    resume: bool,
    cluster: str | None,
    inventory: Path | None,
    prefer_virtual: bool,
) -> None:
    """Run an experiment and print its tables. Needs root, except in a VM or on other machines."""
    from graftlab.study.executor_choice import ExecutorChoice
    from graftlab.study.runner import open_result
    from graftlab.study.schedule import load_experiment, prepare

    choice = ExecutorChoice(backend, inside, cluster, inventory, jobs, from_flags=True)
    flags = {"duration": duration, "repeat": repeat, "seed": seed, "clock": clock}
    overrides = [*settings, *(f"{k}={v}" for k, v in flags.items() if v is not None)]
    study = prepare(load_experiment(spec, overrides), cases, prefer_virtual=prefer_virtual)
    warn(choice.warnings(study))
    with choice.open(study, say) as executor:
        recorder = open_result(study, executor, out, resume=resume)
        result = _run(study, executor, recorder, capture, jobs)
    for miss in result.misses:
        say(miss, "red")
    sys.exit(1 if result.misses else 0)


def _run(
    study: "Study",
    executor: "Executor | Cluster",
    recorder: "Recorder",
    capture: bool,
    jobs: int | None,
) -> "StoredResult":
    """Prints the tables of whatever has finished, however the study ends."""
    from graftlab.cli.progress import TerminalProgress
    from graftlab.results.tables import notes, tables
    from graftlab.study.runner import run_study

    def warning(message: str) -> None:
        say(f"warning: {message}", "yellow")

    try:
        with closing(TerminalProgress()) as progress:
            return run_study(
                study, executor, recorder, progress, capture=capture, jobs=jobs, warn=warning
            )
    except KeyboardInterrupt:
        say("Interrupted. The lab is gone; the same command with --resume does the remaining runs.")
        raise
    finally:
        if (result := recorder.result).runs:
            say("")
            made = tables(result)
            if result.answers:  # last, so that they stay on the screen
                made.append(made.pop(0))
            for table in made:
                print_table(table)
            for note in notes(result):
                show(note)
        say(f"Results: {result.folder}")
