"""The commands that make and find spec files: `new`, `import`, `generate`, `list` and `schema`."""

import os.path
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from graftlab.cli.options import PATH
from graftlab.cli.terminal import print_table, say
from graftlab.errors import Location, SpecError
from graftlab.results.text_table import Line, TextTable

if TYPE_CHECKING:
    from graftlab.spec.authoring.topology import Settings, Topology


_Command = Callable[..., None]
_LINK_OPTIONS = (
    ("rate", "R", "A rate such as 100Mbit/s"),
    ("delay", "T", "A one-way delay such as 5ms"),
    ("jitter", "T", "A jitter such as 1ms"),
    ("loss", "P", "A loss such as 0.1%"),
    ("queue", "N", "A queue length in packets"),
)
_UNIT_OPTIONS = {  # by quantity
    "rate": "rates: kbit/s, Mbit/s and so on",
    "delay": "delays and jitters: us, ms or s",
    "loss": "losses: percent or fraction",
    "length": "lengths: km, m or mi",
}


def _link_options(command: _Command) -> _Command:
    for key, metavar, meaning in reversed(_LINK_OPTIONS):
        about = f"{meaning}, for links without their own."
        command = click.option(f"--{key}", metavar=metavar, help=about)(command)
    return command


def _unit_options(command: _Command) -> _Command:
    for quantity, meaning in reversed(_UNIT_OPTIONS.items()):
        about = f"The unit of the file's bare {meaning}."
        command = click.option(f"--{quantity}-unit", metavar="UNIT", help=about)(command)
    return command


_hosts_option = click.option("--hosts", is_flag=True, help="Attach a host to each router.")
_out_option = click.option(
    "--out", type=PATH, metavar="FILE", help="Write this new file instead of printing."
)


@click.command()
@click.argument("name", help="A name under experiments/, or a .yaml file's path.")
@click.option("--testbed", metavar="SPEC", help="Use this testbed, not a small new one.")
def new(name: str, testbed: str | None) -> None:
    """Write a commented experiment to start from."""
    from graftlab.cli.spec_files import save_spec
    from graftlab.spec.authoring.starter import starter
    from graftlab.spec.problems import quote

    is_path = name.lower().endswith((".yaml", ".yml"))
    if not name.isprintable() or not (is_path or (name.strip(". ") and "/" not in name)):
        fix = "give a plain name, or a path that ends in .yaml"
        raise SpecError.at(Location("new"), f"{quote(name)} cannot name a file; {fix}")
    path = Path(name) if is_path else Path("experiments", f"{name}.yaml")
    save_spec(path, "experiment", starter() if testbed is None else _starter_on(testbed, path))
    word = shlex.quote(str(path))
    say(f"Next: graftlab check {word}\nThen, as root: graftlab run {word}")


def _starter_on(spec: str, path: Path) -> str:
    from graftlab import shipped
    from graftlab.spec import Testbed, load
    from graftlab.spec.authoring.starter import starter_on
    from graftlab.spec.parse.files.lookup import find_spec

    testbed = load(spec)
    if not isinstance(testbed, Testbed):
        raise SpecError.at(testbed.where, "this is an experiment; give --testbed a testbed")
    source = find_spec(spec).resolve()
    if source.parent == shipped.TESTBEDS:
        return starter_on(testbed, source.stem)
    relative = os.path.relpath(source, path.parent.resolve())
    return starter_on(testbed, relative if "/" in relative else f"./{relative}")


@click.command("import")
@click.argument(
    "file",
    type=PATH,
    help="GraphML, GML, node-link JSON, REPETITA, Rocketfuel, containerlab or netlab.",
)
@_hosts_option
@_link_options
@_unit_options
@click.option(
    "--metric",
    type=click.Choice(("weight", "hops", "delay")),
    default="weight",
    help="What routes minimise. Without weights, weight means hops.",
)
@click.option("--encoding", metavar="NAME", help="The file's code page, such as shift_jis.")
@_out_option
def import_(
    file: Path,
    hosts: bool,
    metric: str,
    encoding: str | None,
    out: Path | None,
    **flags: str | None,
) -> None:
    """Print a testbed made from a published topology or another tool's lab."""
    from graftlab.spec.importers import import_topology

    given = {quantity: flags[f"{quantity}_unit"] for quantity in _UNIT_OPTIONS}
    units = {quantity: unit for quantity, unit in given.items() if unit is not None}
    defaults = _link_defaults(flags)
    topology = import_topology(file, hosts=hosts, encoding=encoding, units=units)
    if metric == "hops":
        topology.route_by_hops()
    elif metric == "delay":
        topology.route_by_delay(defaults)
    _output(topology, defaults, out)
    for note in topology.notes:
        say(f"{note.where}: note: {note.message}")
    links = len(topology.links) + len(topology.host_links)
    say(f"Imported {len(topology.nodes)} nodes and {links} links.")


@click.command()
@click.argument("shape", help="chain, ring, grid or tree.")
@click.argument(
    "sizes",
    nargs=-1,
    metavar="SIZE...",
    help="chain LENGTH, ring LENGTH, grid ROWS COLUMNS, tree DEPTH FANOUT.",
)
@_hosts_option
@_link_options
@_out_option
def generate(
    shape: str, sizes: Sequence[str], hosts: bool, out: Path | None, **flags: str | None
) -> None:
    """Print a testbed that is a chain, a ring, a grid or a tree of routers."""
    from graftlab.spec.authoring import generate as shapes

    defaults = _link_defaults(flags)
    _output(shapes.generate(shape, list(sizes), hosts=hosts), defaults, out)


def _link_defaults(flags: dict[str, str | None]) -> "Settings":
    """Returns the flags that were given, after checking them as keys of `link_defaults`."""
    from graftlab.spec.authoring.topology import one_line
    from graftlab.spec.parse.files.document import Mapping, Text
    from graftlab.spec.parse.shapes import LinkDefaultsShape
    from graftlab.spec.problems import ProblemLog

    in_order = ((key, flags[key]) for key, _, _ in _LINK_OPTIONS)  # not as they were typed
    given = {key: one_line(value) for key, value in in_order if value is not None}
    section, problems = Mapping(Location("link_defaults")), ProblemLog()
    for key, value in given.items():
        where = Location(f"--{key}")
        section[Text(key, where)] = Text(value, where)
    LinkDefaultsShape.read(section, problems)
    problems.raise_if_any()
    return given


def _output(topology: "Topology", defaults: "Settings", out: Path | None) -> None:
    from graftlab.cli.spec_files import print_testbed, save_spec
    from graftlab.spec.authoring.testbed_file import testbed_text

    text = testbed_text(topology, defaults)
    if out:
        save_spec(out, "testbed", text)
    else:
        print_testbed(text)


@click.command("list")
def list_() -> None:
    """List the shipped experiments and testbeds, and those in ./experiments and ./testbeds."""
    from graftlab.spec.authoring.catalogue import catalogue

    for kind, entries in catalogue().items():
        lines = tuple(
            Line((each.name, "shipped" if each.is_shipped else "local", each.description))
            for each in entries
        )
        header = ("name", "source", "description")
        print_table(TextTable(kind.capitalize(), header, (False,) * 3, lines))


@click.command()
@click.argument(
    "folder",
    type=PATH,
    default="schema",
    metavar="[DIR]",
    help="The target folder.  [default: schema]",
)
def schema(folder: Path) -> None:
    """Write the JSON Schemas that editors use to complete and check specs."""
    from graftlab.cli.spec_files import save_schema

    for name in ("testbed.json", "experiment.json"):
        save_schema(folder / name)
