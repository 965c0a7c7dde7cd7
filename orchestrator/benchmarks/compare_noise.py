"""Shows on real runs that `compare` ignores the noise and catches real changes.

An idle and a congested case of graft-1to5 are run once as a baseline, ten times unchanged, once
with the bottleneck's queue halved and once with a millisecond added to it. Exits 1 if a repeat is
called changed, if a change is missed, or if most repeats were too disturbed to prove anything.
"""

import argparse
import sys
from itertools import combinations

from trial import run_once

from graftlab.cli.terminal import print_table, say, show
from graftlab.results.compare import compare
from graftlab.results.result import StoredResult
from graftlab.results.text_table import Line, TextTable
from graftlab.spec import resolved
from graftlab.study.schedule import load_experiment

IDLE, CONGESTED = CASES = ("p2mp-1to2", "unicast-5to5")
# Each change to the link from ingress to core, and the rows that must show it.
CHANGES: dict[str, tuple[dict[str, object], set[str]]] = {
    "halved queue": ({"queue": 55}, {CONGESTED}),
    "added millisecond": ({"delay": "1ms"}, {IDLE, CONGESTED}),
}
TRIES = 3


def measure(duration: str, change: object = None, tries: int = 1) -> StoredResult:
    """Tries again while a row is disturbed."""
    spec = resolved(load_experiment("graft-1to5", [f"duration={duration}", "clock=real"]))
    for link in spec["testbed"]["links"]:
        if link["ends"] == ["ingress", "core"]:
            link.update(change or {})
    for case in spec["cases"].values():
        del case["expect"]
    for _ in range(tries):
        result = run_once(spec, CASES)
        if all(row.fidelity == "ok" for row in result.rows):
            break
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", default="3s")
    parser.add_argument("--repeats", type=int, default=10)
    arguments = parser.parse_args()

    trials: dict[str, tuple[dict[str, object], set[str]]] = {
        f"repeat {number}": ({}, set()) for number in range(1, arguments.repeats + 1)
    }
    trials |= CHANGES
    lines, reasons, wrong, judged = [], [], 0, 0
    unchanged = [measure(arguments.duration, tries=TRIES)]
    for title, (change, due) in trials.items():
        say(title)
        result = measure(arguments.duration, change, TRIES if change else 1)
        findings = {each.row: each for each in compare(unchanged[0], result)}
        right = due == {row for row, each in findings.items() if each.verdict == "changed"}
        wrong += not right
        if not change:
            unchanged.append(result)
            judged += sum(each.verdict != "inconclusive" for each in findings.values())
        cells = (title, *(findings[case].verdict for case in CASES), "yes" if right else "NO")
        lines.append(Line(cells, "plain" if right else "flagged"))
        changed = (each for each in findings.values() if each.verdict == "changed")
        reasons += [f"{title}: {line}" for each in changed for line in each.lines()]

    print_table(
        TextTable("Against the baseline", ("", *CASES, "right"), (False,) * 4, tuple(lines))
    )
    pairs = [compare(*pair) for pair in combinations(unchanged, 2)]
    alarms = sum(any(each.verdict == "changed" for each in pair) for pair in pairs)
    rows = len(CASES) * arguments.repeats
    for line in reasons:
        show(line)
    show(f"False alarms among all {len(pairs)} pairs of unchanged runs: {alarms}")
    show(f"Unchanged rows that were calm enough to judge: {judged} of {rows}")
    return int(bool(wrong or alarms or 2 * judged < rows))


if __name__ == "__main__":
    sys.exit(main())
