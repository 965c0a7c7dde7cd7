"""`graftlab up`, `ls`, `exec`, `capture`, `link`, `down` and `cli`"""

import json
import os
import shlex
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from graftlab.cli.options import Settings, Spec
from graftlab.cli.run import LabBackendName
from graftlab.cli.terminal import print_table, say
from graftlab.errors import Location, SpecError

Lab = Annotated[str, typer.Argument(metavar="LAB", help="The name that `up` printed.")]
_STATES = ("up", "down")


def up(
    spec: Spec,
    case: Annotated[
        str | None, typer.Option(metavar="NAME", help="Set up this case's LSPs and trees.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(metavar="LAB", help="The lab's name.  [default: the spec's]")
    ] = None,
    settings: Settings = None,
    backend: Annotated[
        LabBackendName, typer.Option(help="What the nodes are made of.")
    ] = LabBackendName.NETNS,
) -> None:
    """Start a lab that stays up, and print its name. Needs root."""
    from graftlab.live.listing import flow_sentence
    from graftlab.live.start import LabRequest, started
    from graftlab.plan import load

    request = LabRequest(load(spec, overrides=settings or ()), case, name, backend.value)
    with started(request, say, detach=True) as lab:
        print(lab.name, flush=True)
        for flow in lab.description["flows"]:
            say(flow_sentence(flow))
        if logs := lab.description["logs"]:
            say(f"The output of the nodes' `run` commands goes to {logs}.")
        _warn(lab.description["warnings"])
        word = shlex.quote(lab.name)
        say(f"`graftlab exec {word} NODE` opens a shell, and `graftlab down {word}` ends the lab.")


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        say(f"warning: {message}", "yellow")


def ls(
    name: Annotated[
        str | None, typer.Argument(metavar="[LAB]", help="Show its nodes, links and flows.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the labs that are up, or what is in one."""
    from graftlab.live import listing
    from graftlab.live.client import describe_all, find_lab

    if name is None:
        labs = describe_all()
        tables = [listing.labs_table(labs)] if labs else []
    else:
        with find_lab(name) as lab:
            labs = [lab.description]
        tables = [listing.labs_table(labs), *listing.content_tables(labs[0])]
    if as_json:
        print(json.dumps(labs if name is None else labs[0], indent=1, ensure_ascii=False))
        return
    for table in tables:
        print_table(table)
    for each in labs:
        if each["error"]:
            say(f"{each['name']}: {each['error']}", "red")
        _warn(each.get("warnings", ()))  # an owner of an earlier release has none
    if not labs:
        say("No lab is up.")


def exec_(
    name: Lab,
    node: Annotated[str, typer.Argument(metavar="NODE")],
    command: Annotated[list[str] | None, typer.Argument(metavar="[-- CMD...]")] = None,
) -> None:
    """Run a command on a node, or a shell. The exit status is the command's."""
    from graftlab.live.client import find_lab
    from graftlab.live.commands import run_in_foreground

    argv = command or []
    with find_lab(name) as lab:
        if error := lab.description["error"]:
            say(f"warning: the lab is broken: {error}", "yellow")
        raise typer.Exit(run_in_foreground(lab, node, argv[1:] if argv[:1] == ["--"] else argv))


def capture(
    name: Lab,
    first: Annotated[str, typer.Argument(metavar="A", help="A node, or alone a link's name.")],
    second: Annotated[str | None, typer.Argument(metavar="[B]", help="Its neighbour.")] = None,
    write: Annotated[
        Path | None, typer.Option("--write", "-w", metavar="FILE", help="Not to standard output.")
    ] = None,
    count: Annotated[
        int | None,
        typer.Option("--count", "-c", metavar="N", min=1, max=2**63, help="Stop after N frames."),
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="T", help="Stop after this long, such as 10s.")
    ] = None,
) -> None:
    """Stream a link's frames as pcap, for: | wireshark -k -i -"""
    from graftlab.live.client import find_lab
    from graftlab.live.tap import stream_link

    seconds = None if duration is None else _seconds(duration)
    with find_lab(name) as lab, ExitStack() as stack:
        link = lab.link(first, second)
        output = _open_output(write)
        stack.callback(os.close, output)
        announce = partial(say, f"Capturing on {link['title']}; Ctrl-C stops.")
        missed = stream_link(lab, link, output, count=count, seconds=seconds, on_listening=announce)
    if missed:
        say(f"warning: {missed} frames are missing, as they were read too slowly", "yellow")


def link(
    name: Lab,
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="A B CHANGE...",
            help="Two neighbours, or a link's name; then down, up, or settings as KEY=VALUE.",
        ),
    ],
) -> None:
    """Cut, mend or reshape a link: link LAB A B rate=10Mbit/s delay=5ms"""
    from graftlab.live import listing
    from graftlab.live.client import find_lab

    with find_lab(name) as lab:
        first, *changes = words
        is_node = any(each["name"] == first for each in lab.description["nodes"])
        has_ends = changes and (is_node or not ("=" in changes[0] or changes[0] in _STATES))
        second = changes.pop(0) if has_ends else None
        if len(states := {each for each in changes if each in _STATES}) > 1:
            raise SpecError.at(Location("link"), "it cannot be both up and down; give one")
        settings = [each for each in changes if each not in states]
        changed = lab.set_links(first, second, next(iter(states), None), settings)
    print_table(listing.links_table(changed))


def _seconds(duration: str) -> float:
    from graftlab.spec.units import parse_time

    try:
        nanoseconds = parse_time(duration)
    except ValueError as error:
        raise SpecError.at(Location("--duration"), str(error)) from None
    if nanoseconds <= 0:
        raise SpecError.at(Location("--duration"), "it must be above zero; write, say, 10s")
    return nanoseconds / 1e9


def _open_output(path: Path | None) -> int:
    from graftlab.results.files import give_to_caller

    if path is None or str(path) == "-":
        if sys.stdout.isatty():
            fix = "add `| wireshark -k -i -`, `| tshark -r -` or -w FILE"
            raise SpecError.at(Location("capture"), f"pcap is not for a terminal; {fix}")
        return os.dup(sys.stdout.fileno())
    is_new = not os.path.lexists(path)
    try:
        output = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
    except OSError as error:
        message = f"cannot be written: {error.strerror}; name another file"
        raise SpecError.at(Location(str(path)), message) from None
    if is_new:
        give_to_caller(path)
    return output


def down(
    names: Annotated[list[str] | None, typer.Argument(metavar="[LAB]...")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every lab that is up.")] = False,
) -> None:
    """End a lab with all that runs in it, and wait until it is gone."""
    from graftlab.live.client import all_labs, find_lab

    if bool(names) == everything:
        raise SpecError.at(Location("down"), "name a lab or give --all; `graftlab ls` lists them")
    with ExitStack() as stack:
        if names:
            labs = [stack.enter_context(find_lab(name)) for name in names]
        else:
            labs = stack.enter_context(all_labs())
        for lab in labs:
            _warn(lab.warnings())
            lab.take_down()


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

    if as_json and command:
        raise SpecError.at(Location("--json"), "it reads requests from standard input; pipe them")
    with find_lab(name) as lab, lab.router(node) as router:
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
