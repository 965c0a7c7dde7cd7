"""`graftlab images` and `graftlab clean`"""

from typing import Annotated

import typer

from graftlab.cli.terminal import out, print_table, say
from graftlab.results.text_table import Line, TextTable


def images(
    spec: Annotated[
        str | None,
        typer.Argument(metavar="[SPEC]", help="Also fetch the images that its nodes name."),
    ] = None,
) -> None:
    """Build the container images ahead of a run. Needs root."""
    from graftlab.lab.backends.containers.maintenance import build_images
    from graftlab.plan import load
    from graftlab.spec.model import Node, Testbed

    nodes: tuple[Node, ...] = ()
    if spec is not None:
        loaded = load(spec)
        nodes = (loaded if isinstance(loaded, Testbed) else loaded.testbed).nodes
    lines = tuple(Line(row) for row in build_images(say, nodes).items())
    print_table(TextTable("Images", ("node" if nodes else "role", "image"), (False, False), lines))


def clean() -> None:
    """Remove what dead labs left. Running labs, and all that is not ours, stay."""
    from graftlab.lab.backends.containers import maintenance

    for name in (removed := maintenance.clean()):
        out.print(f"Removed {name}")
    if not removed:
        out.print("Nothing was left behind.")


def register(app: typer.Typer) -> None:
    app.command()(images)
    app.command()(clean)
