"""`graftlab cli`: a router's command line."""

import sys
from typing import Annotated

import typer

from graftlab.cli.live import Lab
from graftlab.errors import Location, SpecError


def register(app: typer.Typer) -> None:
    app.command()(cli)


def cli(
    name: Lab,
    node: Annotated[str, typer.Argument(metavar="NODE", help="The router's name.")],
    command: Annotated[
        list[str] | None, typer.Argument(metavar="[COMMAND...]", help="One command to run.")
    ] = None,
    as_json: Annotated[
        bool,
        typer.Option("--json", help="Talk to its JSON interface on standard input and output."),
    ] = False,
) -> None:
    """Configure a router and show its state: at a prompt, from a pipe, or with one command."""
    from graftlab.cli import router_input
    from graftlab.cli.router_shell import Shell
    from graftlab.live.client import find_lab
    from graftlab.live.routers import connect

    if as_json and command:
        raise SpecError.at(Location("--json"), "it reads requests from standard input; pipe them")
    with find_lab(name) as lab, connect(lab, node) as router:
        if as_json:
            router_input.relay(router)
            return
        shell = Shell(router, "command" if command else "stdin")
        if command:
            shell.take(" ".join(command))
        elif sys.stdin.isatty():
            router_input.run_prompt(shell)
            return
        else:
            router_input.read_pipe(shell)
        shell.finish()
    raise typer.Exit(2 if shell.failed else 0)
