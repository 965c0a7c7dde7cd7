"""A benchmark does not claim a target against a peer that was not itself."""

import runpy
from pathlib import Path

import pytest

Comparison = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/ratios.py"))["Comparison"]


@pytest.mark.parametrize(
    ("theirs", "doubt", "verdict", "reason"),
    [
        ([5, 5, 6], "", "met", None),
        ([5, 66, 66], "", "NOT JUDGED", "munet varied from 5 to 66 s."),
        ([66, 66, 66], "it idled", "NOT JUDGED", "it idled."),
        ([1, 1, 4], "", "MISSED", "munet varied from 1 to 4 s."),
    ],
)
def test_a_doubtful_peer_meets_no_target(theirs, doubt, verdict, reason):
    row = Comparison("up", "munet", "s", [1, 1, 1], theirs, least=4, inverted=True, doubt=doubt)
    _, figures, *notes = row.line().splitlines()
    assert f"target 4 or more: {verdict};" in figures
    assert notes == ([f"    In doubt: {reason}"] if reason else [])
