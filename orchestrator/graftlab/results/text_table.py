"""A table of text cells, for the terminal, Markdown, LaTeX or HTML."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Line:
    cells: tuple[str, ...]
    kind: Literal["plain", "flagged", "aside"] = "plain"  # an aside annotates the line above


@dataclass(frozen=True)
class TextTable:
    title: str
    header: tuple[str, ...]
    numeric: tuple[bool, ...]  # for each column: align it to the right
    lines: tuple[Line, ...]
