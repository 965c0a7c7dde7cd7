"""The commands that look after this host: `images`, `clean` and `doctor`."""

import click

from graftlab.cli.terminal import print_table, say, show
from graftlab.results.text_table import Line, TextTable


@click.command()
@click.argument(
    "spec", required=False, metavar="[SPEC]", help="Also fetch the images that its nodes name."
)
def images(spec: str | None) -> None:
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


@click.command()
def clean() -> None:
    """Remove what dead labs left. Running labs, and all that is not ours, stay."""
    from graftlab.lab.backends.containers import maintenance

    for name in (removed := maintenance.clean()):
        show(f"Removed {name}")
    if not removed:
        show("Nothing was left behind.")


@click.command()
def doctor() -> None:
    """Say what this host can run, and how to get each missing part."""
    from graftlab.study.checkup import Support, examine_host

    def table(title: str, header: tuple[str, ...], rows: list[tuple[str, Support, str]]) -> None:
        lines = (Line(row, "plain" if row[1] is Support.YES else "flagged") for row in rows)
        print_table(TextTable(title, header, (False,) * len(header), tuple(lines)))

    parts, capabilities = examine_host()
    table("This host", ("part", "works", "detail"), [(p.name, p.state, p.detail) for p in parts])
    rows = [(each.name, each.state, ", ".join(each.lacking)) for each in capabilities]
    table("What it can run", ("setting", "runs", "lacks"), rows)
    if missing := [part for part in parts if part.fixes]:
        show("To get what is missing (as root; package names are Debian's)", style="bold")
        for part in missing:
            for fix in part.fixes:
                show(f"  {part.name}: {fix}")
