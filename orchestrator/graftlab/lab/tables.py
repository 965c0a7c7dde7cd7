"""A table that a hook or an analysis adds to a run's results."""

from collections.abc import Mapping

from graftlab.frozen import frozen

Cell = int | float | str | None


@frozen
class ResultTable:
    """Its rows go into `sheet`.csv, between the columns `case` and `run`."""

    sheet: str
    columns: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    title: str = ""  # with one, it is also printed with the tables, so keep it to a few rows
    note: str = ""  # what a reader must know to read the run's figures rightly

    @classmethod
    def one_row(cls, sheet: str, cells: Mapping[str, Cell], title: str, note: str) -> "ResultTable":
        return cls(sheet, tuple(cells), (tuple(cells.values()),), title, note)
