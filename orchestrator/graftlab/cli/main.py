"""The `graftlab` command: its subcommands, and the exit status of each kind of failure."""

import os
import signal
import sys

import click

from graftlab.cli import authoring, check, host, live, review, run, upgrade
from graftlab.cli.terminal import say
from graftlab.errors import HostError, SpecError
from graftlab.runtime.garbage import collect_rarely
from graftlab.spec.vocabulary import COMMANDS
from graftlab.version import __version__

_COMMANDS = (
    *(run.run, check.check, upgrade.upgrade),
    *(authoring.new, authoring.import_, authoring.generate, authoring.list_, authoring.schema),
    *(live.up, live.ls, live.exec_, live.capture, live.link, live.down, live.cli),
    *(review.report, review.compare, review.nightly),
    *(host.images, host.clean, host.doctor),
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """Keeps the order of `_COMMANDS`, in which related commands are together."""
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:  # click would exit with 1, which means a failed expectation
            sys.exit(130)


@click.group(cls=_Commands, commands=_COMMANDS, context_settings={"show_default": True})
@click.version_option(__version__, message="graftlab %(version)s")
def app() -> None:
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
