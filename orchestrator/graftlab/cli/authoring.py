"""The commands that make and find spec files: `new`, `import`, `generate`, `list` and `schema`."""

import os.path
import shlex
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from graftlab.cli.terminal import print_table, say
from graftlab.errors import Location, SpecError
from graftlab.results.text_table import Line, TextTable

if TYPE_CHECKING:
    from graftlab.spec.authoring.topology import Settings, Topology


class RouteMetric(StrEnum):
    WEIGHT = "weight"
    HOPS = "hops"
    DELAY = "delay"


def _link_option(metavar: str, meaning: str) -> object:
    return typer.Option(metavar=metavar, help=f"{meaning}, for links without their own.")


def _unit_option(numbers: str, choices: str) -> object:
    return typer.Option(metavar="UNIT", help=f"The unit of the file's bare {numbers}: {choices}.")


RateUnit = Annotated[str | None, _unit_option("rates", "kbit/s, Mbit/s and so on")]
DelayUnit = Annotated[str | None, _unit_option("delays and jitters", "us, ms or s")]
LossUnit = Annotated[str | None, _unit_option("losses", "percent or fraction")]
LengthUnit = Annotated[str | None, _unit_option("lengths", "km, m or mi")]
Rate = Annotated[str | None, _link_option("R", "A rate such as 100Mbit/s")]
Delay = Annotated[str | None, _link_option("T", "A one-way delay such as 5ms")]
Jitter = Annotated[str | None, _link_option("T", "A jitter such as 1ms")]
Loss = Annotated[str | None, _link_option("P", "A loss such as 0.1%")]
Queue = Annotated[str | None, _link_option("N", "A queue length in packets")]
Hosts = Annotated[bool, typer.Option("--hosts", help="Attach a host to each router.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The target folder.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write this new file instead of printing.")
]


def new(
    name: Annotated[
        str,
        typer.Argument(metavar="NAME", help="A name under experiments/, or a .yaml file's path."),
    ],
    testbed: Annotated[
        str | None, typer.Option(metavar="SPEC", help="Use this testbed, not a small new one.")
    ] = None,
) -> None:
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


def import_(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="GraphML, GML, node-link JSON, REPETITA, Rocketfuel, containerlab or netlab.",
        ),
    ],
    hosts: Hosts = False,
    rate: Rate = None,
    delay: Delay = None,
    jitter: Jitter = None,
    loss: Loss = None,
    queue: Queue = None,
    rate_unit: RateUnit = None,
    delay_unit: DelayUnit = None,
    loss_unit: LossUnit = None,
    length_unit: LengthUnit = None,
    metric: Annotated[
        RouteMetric, typer.Option(help="What routes minimise. Without weights, weight means hops.")
    ] = RouteMetric.WEIGHT,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's code page, such as shift_jis.")
    ] = None,
    out: Out = None,
) -> None:
    """Print a testbed made from a published topology or another tool's lab."""
    from graftlab.spec.importers import import_topology

    defaults = _link_defaults(rate=rate, delay=delay, jitter=jitter, loss=loss, queue=queue)
    flags = {"rate": rate_unit, "delay": delay_unit, "loss": loss_unit, "length": length_unit}
    units = {quantity: unit for quantity, unit in flags.items() if unit is not None}
    topology = import_topology(file, hosts=hosts, encoding=encoding, units=units)
    if metric is RouteMetric.HOPS:
        topology.route_by_hops()
    elif metric is RouteMetric.DELAY:
        topology.route_by_delay(defaults)
    _output(topology, defaults, out)
    for note in topology.notes:
        say(f"{note.where}: note: {note.message}")
    links = len(topology.links) + len(topology.host_links)
    say(f"Imported {len(topology.nodes)} nodes and {links} links.")


def generate(
    shape: Annotated[str, typer.Argument(metavar="SHAPE", help="chain, ring, grid or tree.")],
    sizes: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SIZE...",
            help="chain LENGTH, ring LENGTH, grid ROWS COLUMNS, tree DEPTH FANOUT.",
        ),
    ] = None,
    hosts: Hosts = False,
    rate: Rate = None,
    delay: Delay = None,
    jitter: Jitter = None,
    loss: Loss = None,
    queue: Queue = None,
    out: Out = None,
) -> None:
    """Print a testbed that is a chain, a ring, a grid or a tree of routers."""
    from graftlab.spec.authoring import generate as shapes

    defaults = _link_defaults(rate=rate, delay=delay, jitter=jitter, loss=loss, queue=queue)
    _output(shapes.generate(shape, sizes or [], hosts=hosts), defaults, out)


def _link_defaults(**flags: str | None) -> "Settings":
    """Returns the flags that were given, after checking them as keys of `link_defaults`."""
    from graftlab.spec.authoring.topology import one_line
    from graftlab.spec.parse.files.document import Mapping, Text
    from graftlab.spec.parse.shapes import LinkDefaultsShape
    from graftlab.spec.problems import ProblemLog

    given = {key: one_line(value) for key, value in flags.items() if value is not None}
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


def schema(folder: Folder = Path("schema")) -> None:
    """Write the JSON Schemas that editors use to complete and check specs."""
    from graftlab.cli.spec_files import save_schema

    for name in ("testbed.json", "experiment.json"):
        save_schema(folder / name)
