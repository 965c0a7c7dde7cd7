"""A `graftlab run` that is going to be harmed, and what its result folder must be afterwards."""

import csv
import gc
import json
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path

import pyarrow.parquet as pq
from processes import family, open_files

from graftlab.cli.main import main
from graftlab.registry import features
from graftlab.results.result import RUNS, read_result

_PATIENCE_S = 240.0
_WARM = ("spec.parse.loader", "executors.local", "study.runner", "cli.progress", "plan.schemes")


class FaultError(Exception):
    """graftlab did not do as it promises."""


@cache
def _warm_up() -> None:
    for name in _WARM:
        import_module(f"graftlab.{name}")
    for feature in features().values():
        for lazy in filter(None, (feature.keys, feature.finish_plan, feature.attach)):
            lazy.load()
    gc.freeze()  # or each fork's first collection would copy every page


class Victim:
    """A fork of this process, whose imports are done: they would take most of a short run."""

    def __init__(self, *arguments: object) -> None:
        _warm_up()
        self._output = os.memfd_create("output")
        self.status: int | None = None
        sys.stdout.flush()
        self.pid = os.fork()
        if not self.pid:
            os._exit(self._as_child([*map(str, arguments)]))

    def _as_child(self, arguments: list[str]) -> int:
        try:
            for stream in (1, 2):
                os.dup2(self._output, stream)
            os.closerange(3, os.sysconf("SC_OPEN_MAX"))
            sys.argv = ["graftlab", *arguments]
            main()
        except SystemExit as leaving:
            return int(leaving.code or 0)
        except BaseException:  # noqa: BLE001 (as the interpreter would)
            traceback.print_exc()
        finally:
            sys.stdout.flush()
        return 1

    def has_ended(self) -> bool:
        if self.status is None and (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
            self.status = os.waitstatus_to_exitcode(ended[1])
        return self.status is not None

    def has_a_lab(self) -> bool:
        return any(program.name == "graftlab-init" for _, program in family(self.pid))

    def is_measuring(self) -> bool:
        """On either clock, the probe's records are open from the traffic to the ledger's end."""
        python = Path(sys.executable).resolve()
        folders = (folder for folder, program in family(self.pid) if program == python)
        return any("graftlab-records" in name for each in folders for name in open_files(each))

    def until(self, condition: Callable[[], object]) -> float:
        """Returns the time at which it held, or the run ended."""
        deadline = time.monotonic() + _PATIENCE_S
        while not (condition() or self.has_ended()):
            if time.monotonic() > deadline:
                os.kill(self.pid, signal.SIGKILL)
                raise FaultError(f"it hangs, having said: {self._said()}")
            time.sleep(0.008)
        return time.monotonic()

    def ends_with(self, *statuses: int) -> str:
        """Returns all that it said."""
        self.until(self.has_ended)
        said = self._said()
        os.close(self._output)
        if self.status not in statuses or "Traceback" in said:
            raise FaultError(f"its exit status is {self.status}, and it said: {said}")
        return said

    def _said(self) -> str:
        return os.pread(self._output, 1 << 20, 0).decode(errors="replace")


def _cases_in(sheet: Path) -> set[str]:
    with sheet.open(newline="") as file:
        rows = list(csv.DictReader(file))
    if any(None in row or None in row.values() for row in rows):
        raise FaultError(f"{sheet.name} has half a row")
    return {row["case"] for row in rows}


def check_folder(folder: Path, earlier: Path) -> None:
    """It must be whole, and still hold the runs of `earlier`, of which it began as a copy."""
    result = read_result(folder)
    for record in (earlier / RUNS).glob("*.json"):
        if record.read_bytes() != (folder / RUNS / record.name).read_bytes():
            raise FaultError(f"{record.name} was overwritten")
    views = [_cases_in(folder / f"{name}.csv") for name in ("summary", "receivers", "links")]
    views.append(set(json.loads((folder / "run.json").read_text())["cases"]))
    if any(view != views[0] for view in views) or views[0] < _cases_in(earlier / "summary.csv"):
        raise FaultError(f"the tables are of different runs: {views}")
    tables = (pq.ParquetFile(path).read(use_threads=False) for path in folder.glob("**/*.parquet"))
    with_packets = {number for table in tables for number in table["run"].to_pylist()}
    if lacking := {run.number for run in result.runs} - with_packets:
        raise FaultError(f"the packets of runs {lacking} are gone")
