"""`graftlab report`, `compare` and `nightly`"""

from pathlib import Path
from typing import Annotated

import typer

from graftlab.cli.terminal import out as console


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    every_row: Annotated[
        bool, typer.Option("--every-row", help="Draw each point of a sweep, not just the last.")
    ] = False,
) -> None:
    """Rebuild a result folder's page, plots, tables and CSV files from its records."""
    from graftlab.results.folder import write_tables
    from graftlab.results.report.page import write_report
    from graftlab.results.result import read_result

    result = read_result(folder)
    write_tables(result)
    console.print(str(write_report(result, every_row=every_row)))


def register(app: typer.Typer) -> None:
    app.command()(report)
