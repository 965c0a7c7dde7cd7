"""`graftlab report`, `compare` and `nightly`"""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from graftlab.cli.options import ClockName, Jobs
from graftlab.cli.terminal import out as console
from graftlab.cli.terminal import print_table, say
from graftlab.errors import Location, SpecError

_STYLES = {"same": None, "inconclusive": "yellow", "changed": "red"}


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    every_row: Annotated[
        bool, typer.Option("--every-row", help="Draw each point of a sweep, not just the last.")
    ] = False,
) -> None:
    """Rebuild a result folder's page, plots, tables and CSV files from its records."""
    from graftlab.results.folder import write_tables
    from graftlab.results.report.page import write_report
    from graftlab.results.result import read_result

    result = read_result(folder)
    write_tables(result)
    console.print(str(write_report(result, every_row=every_row)))


def compare(
    before: Annotated[Path, typer.Argument(metavar="DIR", help="The earlier result folder.")],
    after: Annotated[Path, typer.Argument(metavar="DIR", help="The later one.")],
) -> None:
    """Say which figures of two results differ, real time's noise apart, and exit 1 if any does."""
    from graftlab.results import compare as comparing
    from graftlab.results.result import read_result

    results = read_result(before), read_result(after)
    comparisons = comparing.compare(*results)
    for caveat in comparing.caveats(*results):
        say(f"note: {caveat}")
    for comparison in comparisons:
        for line in comparison.lines():
            console.print(line, style=_STYLES[comparison.verdict])
    counts = Counter(comparison.verdict for comparison in comparisons)
    console.print("Rows: " + ", ".join(f"{n} {verdict}" for verdict, n in counts.items()))
    raise typer.Exit(1 if counts["changed"] else 0)


def nightly(
    specs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SPEC]...", help="Experiments.  [default: all that ship]"),
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="T", help="In place of each experiment's own.")
    ] = None,
    repeat: Annotated[
        str | None, typer.Option(metavar="N", help="In place of each experiment's own.")
    ] = None,
    clock: Annotated[
        ClockName | None,
        typer.Option(help="In place of each experiment's own. Here auto prefers virtual time."),
    ] = None,
    jobs: Jobs = None,
    references: Annotated[
        Path, typer.Option(metavar="DIR", help="Holds NAME/reference for each experiment.")
    ] = Path("results"),
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the runs, the summaries and the history.")
    ] = Path("results/nightly"),
    update: Annotated[
        bool, typer.Option("--update-references", help="Store the results as the new references.")
    ] = False,
    adopt: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Run nothing: store this result folder as a reference."),
    ] = None,
) -> None:
    """Run experiments, compare them with their references, and write reports for CI. Needs root."""
    from graftlab.results.night import overview
    from graftlab.results.result import read_result
    from graftlab.study.nightly import Nightly, adopt_as_reference
    from graftlab.study.nightly_schedule import entries

    flags = {"repeat": repeat, "jobs": jobs}
    options = tuple(f"--{flag}={value}" for flag, value in flags.items() if value is not None)
    if adopt:
        if specs or options or clock or duration is not None:
            message = "runs nothing, so leave out SPEC, --duration, --repeat, --clock and --jobs"
            raise SpecError.at(Location("--adopt"), message)
        adopt_as_reference(read_result(adopt), references, say)
        return
    night = Nightly(references, out, options, update, say).run(
        entries(specs or (), clock, duration)
    )
    print_table(overview(night))
    for outcome in night.outcomes:
        for line in outcome.details():
            console.print(f"{outcome.name}: {line}")
    say(f"Wrote junit.xml, summary.md and trend.html in {out}")
    raise typer.Exit(night.status)
