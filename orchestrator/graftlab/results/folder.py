"""Writes a result folder, so that it is whole and readable after every run."""

import fcntl
import itertools
import json
import os
import tempfile
from collections import defaultdict
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from graftlab.errors import HostError, Location, SpecError
from graftlab.lab.file_names import file_name
from graftlab.plan.case import CasePlan
from graftlab.results import files, packets, typeset
from graftlab.results.analysis import ByReceiver
from graftlab.results.csv_files import csv_files_of
from graftlab.results.model import Manifest, Run, Status
from graftlab.results.result import MANIFEST, PACKETS, RUNS, StoredResult
from graftlab.results.tables import notes, tables
from graftlab.runtime.watchdog import Watchdog

NO_REPORT = "GRAFTLAB_NO_REPORT"  # if this environment variable is set, report.html is not written
_RESERVE_BYTES = 1 << 20  # freed when the disk is full, to fit the last record and the tables
_MULTIHOST_TABLES = ("machines", "cuts")  # run.json repeats these
_QUICK_S = 0.25  # tables that take longer than this are not written after every run
_TABLES_SHARE = 0.05  # but only often enough to take this share of the time


def latest_folder(name: str) -> Path:
    link = Path("results", file_name(name), "latest")
    return link.parent / link.readlink() if link.is_symlink() else link


def claim_folder(name: str, out: Path | None) -> Path:
    """Makes an empty folder: `out`, or results/NAME/TIMESTAMP with the link `latest` beside it."""
    try:
        if out is None:
            return claim_dated(Path("results", file_name(name)))
        files.make_folder(out)
        if any(not path.match(files.SCRATCH) for path in out.iterdir()):
            raise SpecError.at(
                Location(str(out)),
                "this folder is not empty, and results are never overwritten; name a new one, "
                "or add --resume to continue the experiment in it",
            )
    except OSError as error:
        message = f"cannot be a result folder: {error.strerror}; name another with --out"
        raise SpecError.at(Location(str(error.filename)), message) from None
    return out


def claim_dated(parent: Path) -> Path:
    files.make_folder(parent)
    stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%SZ")
    for count in itertools.count(1):
        folder = parent / (stamp if count == 1 else f"{stamp}-{count}")
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue  # another run began in the same second
    files.give_to_caller(folder)
    with files.replacing(parent / "latest") as link:
        link.symlink_to(folder.name)
    return folder


def _tables(result: StoredResult) -> dict[str, str]:
    made, sentences = tables(result), notes(result) if result.runs else ()
    return {f"{name}.csv": file.to_csv() for name, file in csv_files_of(result).items()} | {
        "tables.md": typeset.markdown(result.manifest.name, made, sentences),
        "tables.tex": typeset.latex(made, sentences),
    }


def write_tables(result: StoredResult) -> None:
    """Writes the CSV files, tables.md and tables.tex."""
    files.write_together(result.folder, _tables(result))


def _digest(run: Run, numbers: list[int]) -> dict[str, Any]:
    multihost: dict[str, Any] = {
        each.sheet: [dict(zip(each.columns, row, strict=True)) for row in each.rows]
        for each in run.findings
        if each.sheet in _MULTIHOST_TABLES
    }
    if multihost:
        multihost["delay_error_ms"] = run.figures.delay_error_ms
    return {
        "run": run.number,
        "runs": numbers,
        "attempts": run.attempt,
        "setup_s": run.setup_s,
        "traffic_s": run.traffic_s,
        "teardown_s": run.teardown_s,
        "clock": run.clock,
        "fidelity": run.fidelity,
        "disturbances": run.disturbances,
        "evidence": asdict(run.evidence),
    } | multihost


def _json(value: object) -> str:
    return json.dumps(value, indent=1, ensure_ascii=False) + "\n"


def _manifest(result: StoredResult) -> str:
    numbers = defaultdict(list)
    for run in result.runs:
        numbers[run.case].append(run.number)
    last = {row.case: row.runs[-1] for row in result.rows}
    cases = {case: _digest(run, numbers[case]) for case, run in last.items()}
    return _json({**asdict(result.manifest), "cases": cases})


def write_manifest(result: StoredResult) -> None:
    files.write_text(result.folder / MANIFEST, _manifest(result))


def write_record(folder: Path, run: Run) -> None:
    files.write_text(folder / RUNS / f"{run.number:04}.json", _json(asdict(run)))


def _lock_folder(result: StoredResult, stack: ExitStack) -> None:
    """Locks other runs out of the folder, until the stack unwinds or this process dies."""
    lock = os.open(result.folder, os.O_RDONLY)
    stack.callback(os.close, lock)
    taken = False
    with suppress(OSError):  # a file system without locks
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            taken = True
    if taken or len([*result.folder.glob(f"{RUNS}/*.json")]) > len(result.runs):
        message = "another run is writing to this folder; wait for it, or name a new one"
        raise SpecError.at(Location(str(result.folder)), message)


class Recorder:
    def __init__(self, result: StoredResult) -> None:
        """Starts from a result with no runs, or from one that is to be continued."""
        self.result = result
        self._tables_due = Watchdog(0)
        with ExitStack() as stack:
            _lock_folder(result, stack)
            self._reserve = stack.enter_context(ExitStack())
            with suppress(OSError):  # whatever is amiss, the first write will say so
                files.remove_scratch(result.folder)
            self._set_status("running")
            with suppress(OSError):
                spare = self._reserve.enter_context(tempfile.TemporaryFile(dir=result.folder))
                os.posix_fallocate(spare.fileno(), 0, _RESERVE_BYTES)
            self._held = stack.pop_all()

    def captures(self, case: str, number: int) -> Path:
        """Makes captures/CASE, or a folder inside it for the run if the case is run many times."""
        manifest = self.result.manifest
        folder = self.result.folder / "captures" / file_name(case)
        if manifest.repeat > 1 or manifest.swept:
            folder /= f"run-{number}"
        files.make_folder(folder)
        return folder

    def add(self, run: Run, case: CasePlan, received: ByReceiver, captures: Path | None) -> None:
        """Stores a run. Runs may come in any order."""
        stem = self.result.folder / RUNS / f"{run.number:04}"
        self._keep(run)
        try:
            with files.replacing(stem.with_suffix(".parquet")) as scratch:
                packets.write_run(scratch, run.number, case, received)
            write_record(self.result.folder, run)
        except HostError:
            self._reserve.close()  # the figures may fit where the packets did not
            write_record(self.result.folder, run)
            raise
        if captures and not run.counted:
            self._move_captures_aside(run)
        if self._tables_due.expired:
            self._set_status("running")

    def go_over(self, manifest: Manifest) -> None:
        """Sets aside the real runs of the new manifest's virtual cases.

        The manifest is written last. If we are killed before that, `--resume` finds the disturbed
        run, and goes over again.
        """
        for run in self.result.runs:
            if run.counted and manifest.supersedes(run):
                self._move_captures_aside(run)
                write_record(self.result.folder, aside := replace(run, counted=False))
                self._keep(aside)
        self.revise(manifest)

    def revise(self, manifest: Manifest) -> None:
        self.result = replace(self.result, manifest=manifest)
        self._set_status("running")

    def _keep(self, run: Run) -> None:
        runs = {each.number: each for each in (*self.result.runs, run)}
        self.result = replace(self.result, runs=tuple(runs[number] for number in sorted(runs)))

    def _move_captures_aside(self, run: Run) -> None:
        """Clears captures/CASE for the run that will count."""
        folder = self.result.folder / "captures" / file_name(run.case)
        for path in list(folder.glob("*.pcap")):
            files.make_folder(aside := folder / f"run-{run.number}")
            path.rename(aside / path.name)

    def finish(self, status: Status, error: str | None = None) -> None:
        with self._held:
            self._reserve.close()
            for pattern in ("captures/**/*.pcap", "logs", "logs/**/*"):
                for path in self.result.folder.glob(pattern):
                    files.give_to_caller(path)
            self._set_status(status, error)
            self._join_packets()
            if not os.environ.get(NO_REPORT):
                from graftlab.results.report.page import write_report  # matplotlib is slow to load

                write_report(self.result)

    def _set_status(self, status: Status, error: str | None = None) -> None:
        self._tables_due = timer = Watchdog(0)
        manifest = replace(self.result.manifest, status=status, error=error)
        self.result = result = replace(self.result, manifest=manifest)
        files.write_together(result.folder, {MANIFEST: _manifest(result), **_tables(result)})
        if timer.elapsed_s > _QUICK_S:
            timer.limit_s = timer.elapsed_s / _TABLES_SHARE

    def _join_packets(self) -> None:
        with files.replacing(self.result.folder / PACKETS) as scratch:
            packets.join(scratch, packets.files_of(self.result), packets.runs_kept(self.result))
        for path in list((self.result.folder / RUNS).glob("*.parquet")):
            path.unlink()
