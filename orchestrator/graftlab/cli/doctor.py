"""`graftlab doctor`"""

import typer

from graftlab.cli.terminal import out, print_table
from graftlab.results.text_table import Line, TextTable


def doctor() -> None:
    """Say what this host can run, and how to get each missing part."""
    from graftlab.study.checkup import Support, examine_host

    def show(title: str, header: tuple[str, ...], rows: list[tuple[str, Support, str]]) -> None:
        lines = (Line(row, "plain" if row[1] is Support.YES else "flagged") for row in rows)
        print_table(TextTable(title, header, (False,) * len(header), tuple(lines)))

    parts, capabilities = examine_host()
    show("This host", ("part", "works", "detail"), [(p.name, p.state, p.detail) for p in parts])
    show(
        "What it can run",
        ("setting", "runs", "lacks"),
        [(each.name, each.state, ", ".join(each.lacking)) for each in capabilities],
    )
    if missing := [part for part in parts if part.fixes]:
        out.print("To get what is missing (as root; package names are Debian's)", style="bold")
        for part in missing:
            for fix in part.fixes:
                out.print(f"  {part.name}: {fix}")


def register(app: typer.Typer) -> None:
    app.command()(doctor)
