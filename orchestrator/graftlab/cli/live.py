"""`graftlab up`, `ls`, `exec`, `capture`, `link`, `down` and `cli`"""

import json
import os
import shlex
import sys
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import click

from graftlab.cli.options import LAB_BACKENDS, PATH, set_option, spec_argument
from graftlab.cli.terminal import print_table, say
from graftlab.errors import Location, SpecError

_lab_argument = click.argument("name", metavar="LAB", help="The name that `up` printed.")
_STATES = ("up", "down")


@click.command()
@spec_argument
@click.option("--case", metavar="NAME", help="Set up this case's LSPs and trees.")
@click.option("--name", metavar="LAB", help="The lab's name.  [default: the spec's]")
@set_option
@click.option(
    "--backend",
    type=click.Choice(LAB_BACKENDS),
    default="netns",
    help="What the nodes are made of.",
)
def up(
    spec: str, case: str | None, name: str | None, settings: Sequence[str], backend: str
) -> None:
    """Start a lab that stays up, and print its name. Needs root."""
    from graftlab.live.listing import flow_sentence
    from graftlab.live.start import LabRequest, started
    from graftlab.plan import load

    request = LabRequest(load(spec, overrides=settings), case, name, backend)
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


@click.command()
@click.argument("name", required=False, metavar="[LAB]", help="Show its nodes, links and flows.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def ls(name: str | None, as_json: bool) -> None:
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


@click.command("exec", context_settings={"allow_interspersed_args": False})
@_lab_argument
@click.argument("node")
@click.argument("command", nargs=-1, metavar="[-- CMD...]")
def exec_(name: str, node: str, command: Sequence[str]) -> None:
    """Run a command on a node, or a shell. The exit status is the command's."""
    from graftlab.live.client import find_lab
    from graftlab.live.commands import run_in_foreground

    argv = list(command)
    with find_lab(name) as lab:
        if error := lab.description["error"]:
            say(f"warning: the lab is broken: {error}", "yellow")
        sys.exit(run_in_foreground(lab, node, argv[1:] if argv[:1] == ["--"] else argv))


@click.command()
@_lab_argument
@click.argument("first", metavar="A", help="A node, or alone a link's name.")
@click.argument("second", required=False, metavar="[B]", help="Its neighbour.")
@click.option("--write", "-w", type=PATH, metavar="FILE", help="Not to standard output.")
@click.option(
    "--count", "-c", type=click.IntRange(1, 2**63), metavar="N", help="Stop after N frames."
)
@click.option("--duration", metavar="T", help="Stop after this long, such as 10s.")
def capture(
    name: str,
    first: str,
    second: str | None,
    write: Path | None,
    count: int | None,
    duration: str | None,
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


@click.command()
@_lab_argument
@click.argument(
    "words",
    nargs=-1,
    required=True,
    metavar="A B CHANGE...",
    help="Two neighbours, or a link's name; then down, up, or settings as KEY=VALUE.",
)
def link(name: str, words: Sequence[str]) -> None:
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


@click.command()
@click.argument("names", nargs=-1, metavar="[LAB]...")
@click.option("--all", "everything", is_flag=True, help="Every lab that is up.")
def down(names: Sequence[str], everything: bool) -> None:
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


@click.command()
@_lab_argument
@click.argument("node", help="The router's name.")
@click.argument("command", nargs=-1, metavar="[COMMAND...]", help="One command to run.")
@click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Talk to its JSON interface on standard input and output.",
)
def cli(name: str, node: str, command: Sequence[str], as_json: bool) -> None:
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
    sys.exit(2 if shell.failed else 0)
