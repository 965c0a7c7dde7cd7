"""`graftlab report`, `compare` and `nightly`"""

import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import click

from graftlab.cli.options import CLOCKS, PATH, jobs_option
from graftlab.cli.terminal import print_table, say, show
from graftlab.errors import Location, SpecError

_STYLES = {"same": None, "inconclusive": "yellow", "changed": "red"}


@click.command()
@click.argument("folder", type=PATH, metavar="DIR", help="A result folder.")
@click.option("--every-row", is_flag=True, help="Draw each point of a sweep, not just the last.")
def report(folder: Path, every_row: bool) -> None:
    """Rebuild a result folder's page, plots, tables and CSV files from its records."""
    from graftlab.results.folder import write_tables
    from graftlab.results.report.page import write_report
    from graftlab.results.result import read_result

    result = read_result(folder)
    write_tables(result)
    show(str(write_report(result, every_row=every_row)))


@click.command()
@click.argument("before", type=PATH, metavar="DIR", help="The earlier result folder.")
@click.argument("after", type=PATH, metavar="DIR", help="The later one.")
def compare(before: Path, after: Path) -> None:
    """Say which figures of two results differ, real time's noise apart, and exit 1 if any does."""
    from graftlab.results import compare as comparing
    from graftlab.results.result import read_result

    results = read_result(before), read_result(after)
    comparisons = comparing.compare(*results)
    for caveat in comparing.caveats(*results):
        say(f"note: {caveat}")
    for comparison in comparisons:
        for line in comparison.lines():
            show(line, style=_STYLES[comparison.verdict])
    counts = Counter(comparison.verdict for comparison in comparisons)
    show("Rows: " + ", ".join(f"{n} {verdict}" for verdict, n in counts.items()))
    sys.exit(1 if counts["changed"] else 0)


@click.command()
@click.argument(
    "specs", nargs=-1, metavar="[SPEC]...", help="Experiments.  [default: all that ship]"
)
@click.option("--duration", metavar="T", help="In place of each experiment's own.")
@click.option("--repeat", metavar="N", help="In place of each experiment's own.")
@click.option(
    "--clock",
    type=CLOCKS,
    help="In place of each experiment's own. Here auto prefers virtual time.",
)
@jobs_option
@click.option(
    "--references",
    type=PATH,
    default="results",
    metavar="DIR",
    help="Holds NAME/reference for each experiment.",
)
@click.option(
    "--out",
    type=PATH,
    default="results/nightly",
    metavar="DIR",
    help="For the runs, the summaries and the history.",
)
@click.option(
    "--update-references", "update", is_flag=True, help="Store the results as the new references."
)
@click.option(
    "--adopt",
    type=PATH,
    metavar="DIR",
    help="Run nothing: store this result folder as a reference.",
)
def nightly(
    specs: Sequence[str],
    duration: str | None,
    repeat: str | None,
    clock: str | None,
    jobs: int | None,
    references: Path,
    out: Path,
    update: bool,
    adopt: Path | None,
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
    night = Nightly(references, out, options, update, say).run(entries(specs, clock, duration))
    print_table(overview(night))
    for outcome in night.outcomes:
        for line in outcome.details():
            show(f"{outcome.name}: {line}")
    say(f"Wrote junit.xml, summary.md and trend.html in {out}")
    sys.exit(night.status)
