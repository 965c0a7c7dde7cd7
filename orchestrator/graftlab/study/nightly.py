"""Runs experiments one after another, and compares each with its reference."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path

from pydantic import TypeAdapter

from graftlab.errors import HostError, Location, SpecError
from graftlab.frozen import frozen
from graftlab.lab.file_names import file_name
from graftlab.results.clocks import Clocks, clock_of
from graftlab.results.compare import caveats, compare
from graftlab.results.files import write_text
from graftlab.results.folder import claim_dated
from graftlab.results.metrics import pooled_metrics
from graftlab.results.night import ExperimentOutcome, Night, State, TrendPoint, junit, summary
from graftlab.results.reference import reference_folder, store_reference
from graftlab.results.result import MANIFEST, Row, StoredResult, read_result, read_stored
from graftlab.results.trend import NIGHTS_SHOWN, trend_page
from graftlab.runtime.watchdog import Stopwatch
from graftlab.study.nightly_schedule import PAPER, PAPER_IN_REAL_TIME, Entry, clock_option
from graftlab.study.schedule import load_experiment
from graftlab.version import __version__

_LAST_LINES = 5  # of a failed run's messages, which say why


@frozen
class Nightly:
    references: Path
    out: Path
    options: tuple[str, ...]  # for `graftlab run`
    update: bool
    say: Callable[[str], None]

    def run(self, entries: Sequence[Entry]) -> Night:
        """Runs the entries, and publishes the night even after Ctrl-C."""
        started = datetime.now(UTC).isoformat(timespec="seconds")
        try:
            folder = claim_dated(self.out / "runs")
        except OSError as error:
            message = f"cannot hold the night's results: {error.strerror}; name another with --out"
            raise SpecError.at(Location(str(self.out)), message) from None
        outcomes: list[ExperimentOutcome] = []
        interrupted = False
        try:
            for entry in entries:
                outcomes.append(self._attempt(entry, folder))
        except KeyboardInterrupt:
            interrupted = True
        night = Night(started, __version__, tuple(outcomes), interrupted)
        publish(night, self.out, folder.name, self.say)
        return night

    def _attempt(self, entry: Entry, night: Path) -> ExperimentOutcome:
        stopwatch, name = Stopwatch(), entry.name or Path(entry.spec).stem
        given = {"clock": entry.clock, "duration": entry.duration}
        settings = [f"{key}={value}" for key, value in given.items() if value is not None]
        try:
            spec = load_experiment(entry.spec, [*settings, *entry.overrides])
            name = entry.name or spec.name
            options = [*(f"--{each}" for each in settings), clock_option(spec), *self.options]
            options += (f"--set={each}" for each in entry.overrides)
            outcome = self._outcome([*options, "--", entry.spec], name, night / file_name(name))
        except (SpecError, HostError) as error:
            self.say(str(error))
            status = 2 if isinstance(error, SpecError) else 3
            outcome = ExperimentOutcome(name, "error", status, 0, tuple(str(error).splitlines()))
        return replace(outcome, seconds=stopwatch.elapsed_s)

    def _outcome(self, arguments: Sequence[str], name: str, folder: Path) -> ExperimentOutcome:
        status, messages = self._run(arguments, folder)
        result = read_result(folder) if status in (0, 1) and (folder / MANIFEST).exists() else None
        agrees = result and bool(status) == bool(result.misses)
        if not result or result.manifest.status != "complete" or not agrees:
            why = (f"graftlab run ended with status {status}", *messages[-_LAST_LINES:])
            return ExperimentOutcome(name, "error", 2 if status == 2 else 3, 0, why)

        readings = tuple(_trend_points(result))
        outcome = ExperimentOutcome(name, "failed", 1, 0, result.misses, readings=readings)
        reference = reference_folder(self.references, name)
        state: State = "no reference"
        if self.update and not result.misses:
            _store(result, reference, self.say)
            state = "stored"
        elif reference.exists() and not self.update:
            before = read_result(reference)
            comparisons = tuple(compare(before, result))
            outcome = replace(outcome, findings=comparisons, caveats=tuple(caveats(before, result)))
            found = {each.verdict for each in comparisons}
            state = (
                "changed" if "changed" in found else "same" if found == {"same"} else "inconclusive"
            )
        if result.misses:
            return outcome
        return replace(outcome, state=state, status=int(state == "changed"))

    def _run(self, arguments: Sequence[str], folder: Path) -> tuple[int, list[str]]:
        """Runs `graftlab run` as a child process, so that not even a crash ends the night."""
        command = [sys.executable, "-m", "graftlab", "run", f"--out={folder}", *arguments]
        messages = []
        with subprocess.Popen(
            command,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            process_group=0,  # Ctrl-C then reaches it once, from us
        ) as process:
            try:
                for line in map(str.rstrip, process.stderr or ()):
                    self.say(line)
                    messages += [line] if line else []
            except KeyboardInterrupt:
                process.terminate()
                process.communicate()
                raise
        return process.returncode, messages


def _trend_points(result: StoredResult) -> Iterator[TrendPoint]:
    """A search's trials differ from night to night, so only its answers have a trend."""
    if not result.answers:
        yield from map(_trend_point, result.rows)
    for answer in result.answers:
        if verdict := answer.best or answer.failed:
            point = _trend_point(Row(answer.case, answer.point, verdict.runs))
            best = answer.number(answer.best)
            found = {} if best is None else {f"greatest {answer.search.key}": float(best)}
            yield replace(point, fidelity=answer.fidelity, metrics=found | point.metrics)


def _trend_point(row: Row) -> TrendPoint:
    figures = row.figures
    plotted = figures.loss_pct, figures.delay_mean_ms, figures.throughput_mbps
    means = {
        f"{name} ({source.flow}, {source.program})": each.mean
        for source, metrics in sorted(pooled_metrics(row.runs).items())
        for name, each in metrics.items()
    }
    return TrendPoint(row.title, *plotted, row.fidelity, clock_of(row), means)


def adopt_as_reference(result: StoredResult, references: Path, say: Callable[[str], None]) -> None:
    """Makes a result the reference of its experiment."""
    name, clocks = result.manifest.name, set(map(clock_of, result.rows))
    if name == PAPER and result.folder.resolve().name == PAPER_IN_REAL_TIME:  # from a night
        name = PAPER_IN_REAL_TIME
    _store(result, reference_folder(references, name), say)
    if "real" in clocks and name != PAPER_IN_REAL_TIME:
        say(
            "note: rows measured in real time can only be compared statistically; "
            "--update-references stores virtual ones wherever it can"
        )


def _store(result: StoredResult, folder: Path, say: Callable[[str], None]) -> None:
    store_reference(result, folder)
    say(f"Reference: {folder} ({Clocks(result.rows).label})")
    for row in result.rows:
        if clock_of(row) == "real" and all(run.disturbances for run in row.runs):
            say(f"warning: {row.title} was disturbed, so comparisons with it will be inconclusive")


def publish(night: Night, out: Path, stamp: str, say: Callable[[str], None]) -> None:
    """Adds a night to the history, and writes the files that CI shows."""
    write_text(out / "junit.xml", junit(night))
    write_text(out / "summary.md", summary(night))
    earlier, adapter = [], TypeAdapter(Night)
    paths = sorted((out / "history").glob("*.json"), key=lambda path: path.stem)
    for path in paths[1 - NIGHTS_SHOWN :]:
        try:
            earlier.append(read_stored(path, adapter))
        except SpecError as error:
            say(f"warning: {error}; the trend leaves that night out")
    write_text(out / "history" / f"{stamp}.json", json.dumps(asdict(night), ensure_ascii=False))
    write_text(out / "trend.html", trend_page([*earlier, night]))
