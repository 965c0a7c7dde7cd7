"""The `graftlab` command: its subcommands, and the exit status of each kind of failure."""

import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from graftlab.cli import authoring, check, host, live, review, run, upgrade
from graftlab.cli.terminal import say
from graftlab.errors import HostError, SpecError
from graftlab.runtime.garbage import collect_rarely
from graftlab.spec.vocabulary import COMMANDS
from graftlab.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS: tuple[Callable[..., None], ...] = (
    *(run.run, check.check, upgrade.upgrade),
    *(authoring.new, authoring.import_, authoring.generate, authoring.list_, authoring.schema),
    *(live.up, live.ls, live.exec_, live.capture, live.link, live.down, live.cli),
    *(review.report, review.compare, review.nightly),
    *(host.images, host.clean, host.doctor),
)
for command in _COMMANDS:
    settings = {"allow_interspersed_args": False} if command is live.exec_ else None
    app.command(command.__name__.removesuffix("_"), context_settings=settings)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"graftlab {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Network experiments from YAML, measured on real packets.

    Exit status: 0 done, 1 an expectation failed, 2 bad input, 3 the host could not run it,
    130 interrupted.
    """


def main() -> None:
    collect_rarely()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin beside a lab
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as nohup leaves it
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    if ours := COMMANDS.get("".join(sys.argv[1:2])):
        say(f'graftlab has no command "{sys.argv[1]}"; use `{ours}`', "red")
        sys.exit(2)
    try:
        app(prog_name="graftlab")
    except SpecError as error:
        for problem in error.problems:
            say(str(problem), "red")
        if len(error.problems) > 1:
            say(f"{len(error.problems)} problems")
        sys.exit(2)
    except HostError as error:
        say(f"graftlab: {error}", "red")
        sys.exit(3)
    except KeyboardInterrupt:
        sys.exit(130)
