"""Shows a study's progress: a line for each run, and a bar if the output is a terminal."""

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from graftlab.cli.terminal import say
from graftlab.results.clocks import time_label
from graftlab.results.model import Manifest, Run, title_of
from graftlab.study.runner import Observer
from graftlab.study.schedule import Trial


class TerminalProgress(Observer):
    def __init__(self) -> None:
        self._done = self._total = 0
        self._is_search = False  # whose number of runs is not known beforehand
        self._fractions: dict[tuple[str, int], float] = {}  # of the runs under way
        # While the bar shows, rich takes over `sys.stderr`, and puts what we say above the bar.
        console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=console,
            transient=True,
            auto_refresh=False,  # a thread of its own would take time from the lab
            disable=not console.is_terminal,
        )
        self._task = self._bar.add_task("")

    def began(self, manifest: Manifest, trials: int) -> None:
        chosen = ", ".join(f"{part} {engine}" for part, engine in manifest.engines.items())
        runs = "1 run" if trials == 1 else f"{trials} runs"
        if manifest.search:
            runs = f"a search of {manifest.search}, in runs"
        runs += f" of {manifest.duration_s:g} s"
        clocks = {"virtual" if c in manifest.virtual_cases else "real" for c in manifest.case_names}
        say(f"{manifest.name}: {runs} on {manifest.backend} ({chosen}), in {time_label(clocks)}")
        self._done, self._total = 0, trials
        self._is_search = manifest.search is not None
        self._bar.start()

    def chose_clocks(self, line: str) -> None:
        say(line, "yellow")

    def progressed(self, trial: Trial, fraction: float) -> None:
        self._fractions[title_of(trial.case, trial.point), trial.repeat] = fraction
        (title, _), share = next(iter(self._fractions.items()))  # of the oldest
        if not self._is_search:
            share = (self._done + sum(self._fractions.values())) / self._total
        description = f"{self._counter} {title}"
        self._bar.update(self._task, description=description, completed=100 * share, refresh=True)

    @property
    def _counter(self) -> str:
        return f"[{self._done + 1}]" if self._is_search else f"[{self._done + 1}/{self._total}]"

    def finished(self, run: Run) -> None:
        self._fractions.pop((title_of(run.case, run.point), run.repeat), None)
        figures = run.figures
        delay = "" if figures.delay_mean_ms is None else f", mean {figures.delay_mean_ms:.3f} ms"
        headline = f"{len(run.metrics)} metric{'s' * (len(run.metrics) != 1)}"
        if figures.throughput_mbps is not None:
            headline = f"{figures.throughput_mbps:.3f} Mbit/s"
        if figures.loss_pct is not None:
            headline = f"loss {figures.loss_pct:.3f} %"
        if self._is_search:
            headline = f"{'failed' if run.misses else 'passed'}, {headline}"
        say(
            f"{self._counter} {title_of(run.case, run.point)}: "
            f"{headline}{delay}, {run.clock} clock, {run.fidelity}"
            + ("" if run.counted else "; running it again"),
            "yellow" if run.disturbances else None,
        )
        self._done += run.counted

    def close(self) -> None:
        if not self._bar.disable:
            self._bar.stop()
