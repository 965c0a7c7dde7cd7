"""`graftlab run`"""

from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from graftlab.cli.options import Clock, Jobs, Settings, Spec
from graftlab.cli.terminal import out as console
from graftlab.cli.terminal import print_table, say, warn

if TYPE_CHECKING:  # these are slow to import, and `check` needs none of them
    from graftlab.executors.base import Cluster, Executor
    from graftlab.results.folder import Recorder
    from graftlab.results.result import StoredResult
    from graftlab.study.schedule import Study


class BackendName(StrEnum):
    NETNS = "netns"
    DOCKER = "docker"
    CONTAINERNET = "containernet"
    VM = "vm"


class LabBackendName(StrEnum):
    NETNS = "netns"
    DOCKER = "docker"
    CONTAINERNET = "containernet"


def run(
    spec: Spec,
    case: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run only this case; may be repeated.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="T", help="How long each stream lasts, such as 60s.")
    ] = None,
    repeat: Annotated[str | None, typer.Option(metavar="N", help="Runs of each case.")] = None,
    seed: Annotated[str | None, typer.Option(metavar="N", help="Seeds all that is random.")] = None,
    settings: Settings = None,
    clock: Clock = None,
    jobs: Jobs = None,
    backend: Annotated[
        BackendName, typer.Option(help="What the nodes are made of.")
    ] = BackendName.NETNS,
    inside: Annotated[
        LabBackendName | None, typer.Option(help="The back end that the VM runs.  [default: netns]")
    ] = None,
    capture: Annotated[bool, typer.Option("--capture", help="Save a pcap of each link.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The result folder.  [default: results/NAME/TIMESTAMP]"),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the folder of --out, or else the latest.")
    ] = False,
    cluster: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Spread the runs over this Dask scheduler's workers."),
    ] = None,
    inventory: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Cut each lab across this Ansible inventory's machines."),
    ] = None,
    prefer_virtual: Annotated[
        bool, typer.Option("--prefer-virtual", hidden=True)
    ] = False,  # nightly
) -> None:
    """Run an experiment and print its tables. Needs root, except in a VM or on other machines."""
    from graftlab.study.executor_choice import ExecutorChoice
    from graftlab.study.runner import open_result
    from graftlab.study.schedule import load_experiment, prepare

    in_vm = inside.value if inside else None
    choice = ExecutorChoice(backend.value, in_vm, cluster, inventory, jobs, from_flags=True)
    flags = {"duration": duration, "repeat": repeat, "seed": seed, "clock": clock}
    overrides = [*(settings or ()), *(f"{k}={v}" for k, v in flags.items() if v is not None)]
    study = prepare(load_experiment(spec, overrides), case or (), prefer_virtual=prefer_virtual)
    warn(choice.warnings(study))
    with choice.open(study, say) as executor:
        recorder = open_result(study, executor, out, resume=resume)
        result = _run(study, executor, recorder, capture, jobs)
    for miss in result.misses:
        say(miss, "red")
    raise typer.Exit(1 if result.misses else 0)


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
        raise typer.Exit(130) from None
    finally:
        if (result := recorder.result).runs:
            say("")
            made = tables(result)
            if result.answers:  # last, so that they stay on the screen
                made.append(made.pop(0))
            for table in made:
                print_table(table)
            for note in notes(result):
                console.print(note)
        say(f"Results: {result.folder}")
