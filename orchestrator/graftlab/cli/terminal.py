"""Prints tables to standard output and all else to standard error, never cutting a line short."""

from collections.abc import Iterable, Sequence

from rich.cells import cell_len
from rich.console import Console

from graftlab.errors import Problem
from graftlab.results.text_table import TextTable

# The user's names are text: no markup, emoji codes or highlighting.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

_STYLES = {"plain": None, "flagged": "yellow", "aside": "dim"}


def say(text: str, style: str | None = None) -> None:
    err.print(text, style=style)


def warn(problems: Iterable[Problem]) -> None:
    for problem in problems:
        say(f"{problem.where}: warning: {problem.message}", "yellow")


def print_table(table: TextTable) -> None:
    rows = [
        ("  " + line.cells[0], *line.cells[1:]) if line.kind == "aside" else line.cells
        for line in table.lines
    ]
    widths = [max(map(cell_len, column)) for column in zip(table.header, *rows, strict=True)]

    def aligned(cells: Sequence[str]) -> str:
        padded = []
        for cell, width, numeric in zip(cells, widths, table.numeric, strict=True):
            space = " " * (width - cell_len(cell))
            padded.append(space + cell if numeric else cell + space)
        return "  ".join(padded).rstrip()

    out.print(table.title, style="bold")
    out.print(aligned(table.header))
    out.print("  ".join("-" * width for width in widths), style="dim")
    for line, cells in zip(table.lines, rows, strict=True):
        out.print(aligned(cells), style=_STYLES[line.kind])
    out.print()
