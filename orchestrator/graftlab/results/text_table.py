"""A table of text cells, for the terminal, Markdown, LaTeX or HTML."""

from typing import Literal

from graftlab.frozen import frozen


@frozen
class Line:
    cells: tuple[str, ...]
    kind: Literal["plain", "flagged", "aside"] = "plain"  # an aside annotates the line above


@frozen
class TextTable:
    title: str
    header: tuple[str, ...]
    numeric: tuple[bool, ...]  # for each column: align it to the right
    lines: tuple[Line, ...]
