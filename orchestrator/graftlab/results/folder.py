"""Writes a result folder, so that it is whole and readable after every run."""

import itertools
import json
import os
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from graftlab.errors import Location, SpecError
from graftlab.lab.capture import file_name
from graftlab.lab.split import review
from graftlab.plan.model import CasePlan
from graftlab.results import packets, typeset
from graftlab.results.analysis import ByReceiver
from graftlab.results.files import give_to_caller, make_folder, replacing, write_text
from graftlab.results.model import Run, Status
from graftlab.results.result import MANIFEST, PACKETS, RUNS, Result
from graftlab.results.sheets import sheets
from graftlab.results.tables import notes, tables

NO_REPORT = "GRAFTLAB_NO_REPORT"  # set in the environment, it leaves the page to `graftlab report`


def latest_folder(name: str) -> Path:
    link = Path("results", file_name(name), "latest")
    return link.parent / link.readlink() if link.is_symlink() else link


def claim_folder(name: str, out: Path | None) -> Path:
    """An empty folder: `out`, or results/NAME/TIMESTAMP with the link `latest` beside it."""
    try:
        if out is None:
            return claim_dated(Path("results", file_name(name)))
        make_folder(out)
        if any(out.iterdir()):
            raise SpecError.at(
                Location(str(out)),
                "this folder is not empty, and results are never overwritten; name a new one, "
                "or add --resume to continue the experiment in it",
            )
    except OSError as error:
        raise SpecError.at(
            Location(str(error.filename)),
            f"cannot be a result folder: {error.strerror}; name another with --out",
        ) from None
    return out


def claim_dated(parent: Path) -> Path:
    make_folder(parent)
    stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%SZ")
    for count in itertools.count(1):
        folder = parent / (stamp if count == 1 else f"{stamp}-{count}")
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue  # another run began in the same second
    give_to_caller(folder)
    with replacing(parent / "latest") as link:
        link.symlink_to(folder.name)
    return folder


def write_tables(result: Result) -> None:
    """The CSV files, tables.md and tables.tex."""
    for name, sheet in sheets(result).items():
        write_text(result.folder / f"{name}.csv", sheet.to_csv())
    made, said = tables(result), notes(result) if result.runs else ()
    write_text(result.folder / "tables.md", typeset.markdown(result.manifest.name, made, said))
    write_text(result.folder / "tables.tex", typeset.latex(made, said))


def _digest(run: Run, result: Result) -> dict[str, Any]:
    return {
        "run": run.number,
        "runs": [each.number for each in result.runs if each.case == run.case],
        "attempts": run.attempt,
        "setup_s": run.setup_s,
        "traffic_s": run.traffic_s,
        "teardown_s": run.teardown_s,
        "fidelity": run.fidelity,
        "disturbances": run.disturbances,
        "evidence": asdict(run.evidence),
    } | _spread(run)


def _spread(run: Run) -> dict[str, Any]:
    """Of a lab on several machines."""
    found = {
        each.sheet: [dict(zip(each.columns, row, strict=True)) for row in each.rows]
        for each in run.findings
        if each.sheet in review.SHEETS
    }
    return found and found | {"delay_error_ms": run.figures.delay_error_ms}


def _json(value: object) -> str:
    return json.dumps(value, indent=1, ensure_ascii=False) + "\n"


def write_manifest(result: Result) -> None:
    cases = {row.case: _digest(row.runs[-1], result) for row in result.rows}
    write_text(result.folder / MANIFEST, _json({**asdict(result.manifest), "cases": cases}))


def write_record(folder: Path, run: Run) -> None:
    write_text(folder / RUNS / f"{run.number:04}.json", _json(asdict(run)))


class Recorder:
    def __init__(self, result: Result) -> None:
        """Starts from a result with no runs, or from one that is to be continued."""
        self.result = result
        self._set_status("running")

    def captures(self, case: str, number: int) -> Path:
        """captures/CASE, or a folder for the run inside it when the case is run many times."""
        manifest = self.result.manifest
        folder = self.result.folder / "captures" / file_name(case)
        if manifest.repeat > 1 or manifest.swept:
            folder /= f"run-{number}"
        make_folder(folder)
        return folder

    def add(self, run: Run, case: CasePlan, parts: ByReceiver, captures: Path | None) -> None:
        stem = self.result.folder / RUNS / f"{run.number:04}"
        with replacing(stem.with_suffix(".parquet")) as scratch:
            packets.write_run(scratch, run.number, case, parts)
        write_record(self.result.folder, run)
        if captures and not run.counted and captures.parent.name == "captures":
            make_folder(aside := captures / f"run-{run.number}")  # make way for the next attempt
            for path in list(captures.glob("*.pcap")):
                path.rename(aside / path.name)
        self.result = replace(self.result, runs=(*self.result.runs, run))
        self._set_status("running")

    def finish(self, status: Status, error: str | None = None) -> None:
        for path in self.result.folder.glob("captures/**/*.pcap"):
            give_to_caller(path)
        self._set_status(status, error)
        self._join_packets()
        if not os.environ.get(NO_REPORT):
            from graftlab.results.report.page import write_report  # matplotlib is slow to import

            write_report(self.result)

    def _set_status(self, status: Status, error: str | None = None) -> None:
        manifest = replace(self.result.manifest, status=status, error=error)
        self.result = replace(self.result, manifest=manifest)
        write_manifest(self.result)
        write_tables(self.result)

    def _join_packets(self) -> None:
        whole = self.result.folder / PACKETS
        parts = sorted((self.result.folder / RUNS).glob("*.parquet"))
        earlier = [whole] if whole.exists() else []
        wanted = {run.number for run in self.result.runs}
        wanted -= packets.runs_in(whole) if earlier else set()
        with replacing(whole) as scratch:
            packets.join(scratch, [*earlier, *(part for part in parts if int(part.stem) in wanted)])
        for part in parts:
            part.unlink()
