"""Prints tables to standard output and all else to standard error, never cutting a line short."""

import os
import sys
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import click

from graftlab.errors import Problem
from graftlab.results.text_table import TextTable

_STYLES = {"plain": None, "flagged": "yellow", "aside": "dim"}
_LOOKS: dict[str, dict[str, Any]] = {
    "bold": {"bold": True},
    "dim": {"dim": True},
    "yellow": {"fg": "yellow"},
    "red": {"fg": "red"},
}
_CURSOR_MOVES = dict.fromkeys(map(ord, "\a\b\v\f\r"))  # a name must not overwrite a line


def show(text: str = "", style: str | None = None) -> None:
    """Prints a line of a command's answer."""
    _write(sys.stdout, text, style if _has_colours(1) else None)


def say(text: str, style: str | None = None) -> None:
    """Prints a line of progress, a warning or an error."""
    _write(sys.stderr, text, style if _has_colours(2) else None)


def _has_colours(descriptor: int) -> bool:
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    return bool(os.environ.get("FORCE_COLOR")) or os.isatty(descriptor)


def _write(stream: TextIO | None, text: str, style: str | None) -> None:
    if stream:  # there is none after `2>&-`
        text = text.translate(_CURSOR_MOVES)
        stream.write((click.style(text, **_LOOKS[style]) if style else text) + "\n")
        stream.flush()


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len  # slow to import

    return cell_len(text)


def warn(problems: Iterable[Problem]) -> None:
    for problem in problems:
        say(f"{problem.where}: warning: {problem.message}", "yellow")


def print_table(table: TextTable) -> None:
    rows = [
        ("  " + line.cells[0], *line.cells[1:]) if line.kind == "aside" else line.cells
        for line in table.lines
    ]
    widths = [max(map(_width, column)) for column in zip(table.header, *rows, strict=True)]

    def aligned(cells: Sequence[str]) -> str:
        padded = []
        for cell, width, numeric in zip(cells, widths, table.numeric, strict=True):
            space = " " * (width - _width(cell))
            padded.append(space + cell if numeric else cell + space)
        return "  ".join(padded).rstrip()

    show(table.title, style="bold")
    show(aligned(table.header))
    show("  ".join("-" * width for width in widths), style="dim")
    for line, cells in zip(table.lines, rows, strict=True):
        show(aligned(cells), style=_STYLES[line.kind])
    show()
