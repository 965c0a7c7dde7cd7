"""Names the clock behind a row, a table or a plot."""

from collections.abc import Iterable

from graftlab.results.result import Row


def clock_of(row: Row) -> str:
    """Returns "virtual" if the row owes nothing to real time, and otherwise "real"."""
    return "virtual" if all(run.clock == "virtual" for run in row.runs) else "real"


def clock_names(clocks: Iterable[str]) -> str:
    """Returns "real", "virtual" or "real and virtual"."""
    return " and ".join(sorted(set(clocks)))


def time_label(clocks: Iterable[str]) -> str:
    return f"{clock_names(clocks)} time"


class Clocks:
    """The clocks of the rows that one table or plot shows."""

    def __init__(self, rows: Iterable[Row]) -> None:
        clocks = set(map(clock_of, rows))
        self.label = time_label(clocks)
        self.mixed = len(clocks) > 1

    def marked(self, title: str, row: Row) -> str:
        """Adds the row's clock to its title, if the other rows do not all share it."""
        return f"{title} [{clock_of(row)}]" if self.mixed else title
