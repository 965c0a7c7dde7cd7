"""Says which runs the host disturbed: in one line under the tables, and one by one on the page."""

from collections.abc import Sequence

from graftlab.results.model import Run, title_of


def evidence_of(run: Run) -> str:
    aside = "" if run.counted else ", and was set aside"
    title, causes = title_of(run.case, run.point), "; ".join(run.disturbances)
    return f"Run {run.number}, {title}, was disturbed{aside}: {causes}."


def disturbance_notes(runs: Sequence[Run]) -> list[str]:
    """Returns one line at most, however many runs were disturbed."""
    disturbed = [run for run in runs if run.disturbances]
    if len(disturbed) < 2:
        return list(map(evidence_of, disturbed))
    aside = sum(not run.counted for run in disturbed)
    fate = f", and {aside} of them set aside" if aside else ""
    example = next((run for run in disturbed if run.counted), disturbed[0])
    return [
        f"{len(disturbed)} of {len(runs)} runs were disturbed{fate}. In run {example.number}, "
        f"{example.disturbances[0]}; report.html has the evidence for each."
    ]
