"""`graftlab.read_result`: a result folder as data frames."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from graftlab.errors import Location, SpecError
from graftlab.results import result as stored
from graftlab.results.csv_files import METRIC_COLUMNS, SEARCH_COLUMNS, CsvFile, Value, csv_files_of

if TYPE_CHECKING:
    from pandas import DataFrame


class Result:
    """A result folder. Each data frame has the rows and columns of the file of the same name."""

    def __init__(self, result: stored.StoredResult) -> None:
        self._stored = result
        self.folder: Path = result.folder.resolve()
        self.name: str = result.manifest.name
        self.status: str = result.manifest.status
        self.misses: tuple[str, ...] = result.misses
        self.labels: dict[str, str] = result.manifest.labels

    @property
    def passed(self) -> bool:
        """Whether every run was made, and met its `expect`. In a search, some value must."""
        return self.status == "complete" and not self.misses

    @cached_property
    def _files(self) -> dict[str, CsvFile]:
        return csv_files_of(self._stored)

    @property
    def summary(self) -> "DataFrame":
        """A row for each case and sweep point."""
        return _frame(self._files["summary"])

    @property
    def receivers(self) -> "DataFrame":
        """A row for each flow, sender and receiver, in each case and sweep point."""
        return _frame(self._files["receivers"])

    @property
    def links(self) -> "DataFrame":
        """The packets that crossed each direction of each link, and those that did not."""
        return _frame(self._files["links"])

    @property
    def drops(self) -> "DataFrame":
        """Where packets were dropped, and why."""
        return _frame(self._files["drops"])

    @property
    def runs(self) -> "DataFrame":
        """A row for each run, including those that were disturbed and run again."""
        return _frame(self._files["runs"])

    @property
    def metrics(self) -> "DataFrame":
        """A row for each number that the program of a command flow printed, in each run."""
        manifest = self._stored.manifest
        empty = CsvFile(("case", *manifest.swept, "flow", *METRIC_COLUMNS), [])
        return _frame(self._files.get("metrics", empty.with_si(manifest.quantities)))

    @property
    def search(self) -> "DataFrame":
        """A search's answer for each case and sweep point. Without a search it has no rows."""
        return _frame(self._files.get("search", CsvFile(("case", *SEARCH_COLUMNS), [])))

    @property
    def sheets(self) -> dict[str, "DataFrame"]:
        """Every CSV file, by its name: those above, and further ones such as `events`."""
        return {name: _frame(file) for name, file in self._files.items()}

    @cached_property
    def packets(self) -> "DataFrame":
        """A row for each delivery that was due, and for each duplicate."""
        import pyarrow.parquet as pq

        from graftlab.results.packets import files_of

        path = self.folder / stored.PACKETS
        try:
            frame: DataFrame = pq.read_table(files_of(self._stored) or path).to_pandas()
        except FileNotFoundError:
            message = "is missing; it is written when an experiment ends"
            raise SpecError.at(Location(str(path)), message) from None
        except (OSError, ValueError) as error:
            raise SpecError.at(Location(str(path)), f"cannot be read: {error}") from None
        return frame

    def __repr__(self) -> str:
        return f"<graftlab.Result {self.name!r}: {self.status}, in {self.folder}>"


def _frame(file: CsvFile) -> "DataFrame":
    """Builds the frame from the values, since parsing the CSV would make the name 010 a number."""
    import pandas as pd

    def column(values: list[Value]) -> "pd.Series":
        unmeasured = bool(values) and all(value is None for value in values)
        return pd.Series(values, dtype=float if unmeasured else None)

    columns = [column([row[at] for row in file.rows]) for at in range(len(file.columns))]
    return pd.concat(columns, axis="columns", keys=file.columns)


def read_result(folder: str | os.PathLike[str]) -> Result:
    """Reads what `graftlab run` or `graftlab.run` wrote. Needs no root."""
    return Result(stored.read_result(Path(folder)))
