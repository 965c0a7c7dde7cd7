"""A table as cells of text, which any format can set."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Line:
    cells: tuple[str, ...]
    kind: Literal["plain", "flagged", "aside"] = "plain"  # an aside is not our measurement


@dataclass(frozen=True)
class TextTable:
    title: str
    header: tuple[str, ...]
    numeric: tuple[bool, ...]  # for each column: align it to the right
    lines: tuple[Line, ...]
