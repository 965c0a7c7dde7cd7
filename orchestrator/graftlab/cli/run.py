"""`graftlab run`"""

from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from graftlab.cli.options import Settings, Spec
from graftlab.cli.terminal import out as console
from graftlab.cli.terminal import print_table, say, warn


class Backend(StrEnum):
    NETNS = "netns"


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
    backend: Annotated[Backend, typer.Option(help="What the nodes are made of.")] = Backend.NETNS,
    capture: Annotated[bool, typer.Option("--capture", help="Save a pcap of each link.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The result folder.  [default: results/NAME/TIMESTAMP]"),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the folder of --out, or else the latest.")
    ] = False,
) -> None:
    """Run an experiment and print its tables. Needs root."""
    from graftlab.cli.progress import TerminalProgress
    from graftlab.results.tables import notes, tables
    from graftlab.study.runner import open_result, run_study
    from graftlab.study.schedule import load_experiment, prepare

    flags = {"duration": duration, "repeat": repeat, "seed": seed}
    overrides = [*(settings or ()), *(f"{k}={v}" for k, v in flags.items() if v is not None)]
    study = prepare(load_experiment(spec, overrides), case or ())
    warn(study.warnings)
    recorder = open_result(study, out, resume=resume)
    try:
        with closing(TerminalProgress()) as progress:
            run_study(study, recorder, progress, capture=capture)
    except KeyboardInterrupt:
        say("Interrupted. The lab is gone; the same command with --resume does the remaining runs.")
        raise typer.Exit(130) from None
    finally:
        if (result := recorder.result).runs:
            say("")
            for table in tables(result):
                print_table(table)
            for note in notes(result):
                console.print(note)
        say(f"Results: {result.folder}")
    for miss in result.misses:
        say(miss, "red")
    raise typer.Exit(1 if result.misses else 0)
