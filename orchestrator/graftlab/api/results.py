"""`graftlab.read_result`: a result folder as data frames."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from graftlab.errors import Location, SpecError
from graftlab.results import result as stored
from graftlab.results.csv_files import CsvFile, Value, sheets

if TYPE_CHECKING:
    from pandas import DataFrame


class Result:
    """A result folder. Each frame has the rows and columns of the file of its name."""

    def __init__(self, result: stored.Result) -> None:
        self._stored = result
        self.folder: Path = result.folder.resolve()
        self.name: str = result.manifest.name
        self.status: str = result.manifest.status
        self.misses: tuple[str, ...] = result.misses

    @property
    def passed(self) -> bool:
        """Whether every run was made, and met its `expect`."""
        return self.status == "complete" and not self.misses

    @cached_property
    def _sheets(self) -> dict[str, CsvFile]:
        return sheets(self._stored)

    @property
    def summary(self) -> "DataFrame":
        """A row for each case and sweep point."""
        return _frame(self._sheets["summary"])

    @property
    def receivers(self) -> "DataFrame":
        """The same for each flow, sender and receiver."""
        return _frame(self._sheets["receivers"])

    @property
    def links(self) -> "DataFrame":
        """The packets that crossed each direction of each link, and those that did not."""
        return _frame(self._sheets["links"])

    @property
    def drops(self) -> "DataFrame":
        """Where packets died, and why."""
        return _frame(self._sheets["drops"])

    @property
    def runs(self) -> "DataFrame":
        """A row for each run, with those that were disturbed and made again."""
        return _frame(self._sheets["runs"])

    @property
    def sheets(self) -> dict[str, "DataFrame"]:
        """Every CSV file, by its name: those above, and further ones such as `events`."""
        return {name: _frame(sheet) for name, sheet in self._sheets.items()}

    @cached_property
    def packets(self) -> "DataFrame":
        """A row for each delivery that was due, and for each duplicate."""
        import pyarrow.parquet as pq

        from graftlab.results.packets import files_of

        path = self.folder / stored.PACKETS
        try:
            frame: DataFrame = pq.read_table(files_of(self._stored) or path).to_pandas()
        except FileNotFoundError:
            raise SpecError.at(
                Location(str(path)), "is missing; it is written when an experiment ends"
            ) from None
        except (OSError, ValueError) as error:
            raise SpecError.at(Location(str(path)), f"cannot be read: {error}") from None
        return frame

    def __repr__(self) -> str:
        return f"<graftlab.Result {self.name!r}: {self.status}, in {self.folder}>"


def _frame(sheet: CsvFile) -> "DataFrame":
    """From the values themselves: parsing the CSV file would take the name 010 for a number."""
    import pandas as pd

    def column(values: list[Value]) -> "pd.Series":
        unmeasured = bool(values) and all(value is None for value in values)
        return pd.Series(values, dtype=float if unmeasured else None)

    columns = [column([row[at] for row in sheet.rows]) for at in range(len(sheet.columns))]
    return pd.concat(columns, axis="columns", keys=sheet.columns)


def read_result(folder: str | os.PathLike[str]) -> Result:
    """Reads what `graftlab run` or `graftlab.run` wrote. Needs no root."""
    return Result(stored.read_result(Path(folder)))
