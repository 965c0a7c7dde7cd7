"""The most deliveries a second that this host carries with `fidelity` still ok, from one tree.

The peer is graftlab's first release, which is built from this repository's history. Both go
through `graftlab run`, which tries a disturbed run three times.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import sqrt
from pathlib import Path

from ratios import Comparison, main

from graftlab.results.folder import NO_REPORT

RELEASE = "a887857"
SIZE = 100  # so small that the links themselves have room at every rate tried
RECEIVERS, HOPS = 5, 6
BRACKET = 4000, 40_000  # the packets a second between which to search
HALVINGS = 5
_CHECKOUT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Carried:
    deliveries_a_second: float
    error_us_a_hop: float  # the mean delay, less the predicted one


def _carried(checkout: Path, options: Sequence[str], packets_a_second: int) -> Carried | None:
    flow = {"from": "s1", "to": f"r1..r{RECEIVERS}", "delivery": "p2mp", "size": SIZE}
    flow["rate"] = f"{8 * SIZE * packets_a_second}bps"
    spec = {"testbed": "graft", "duration": "1s", "cases": {"case": {"flows": [flow]}}}
    environment = os.environ | {NO_REPORT: "1", "PYTHONPATH": str(checkout / "orchestrator")}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "trial.json").write_text(json.dumps(spec))
        command = [sys.executable, "-m", "graftlab", "run", "trial.json", "--out", "out", *options]
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        (row,) = csv.DictReader(Path(folder, "out", "summary.csv").read_text().splitlines())
    if row["fidelity"] != "ok" or float(row["loss_pct"]):
        return None
    error_ms = float(row["delay_mean_ms"]) - float(row["predicted_delay_ms"])
    return Carried(RECEIVERS * packets_a_second, 1000 * error_ms / HOPS)


def most_carried(checkout: Path, options: Sequence[str] = ()) -> Carried:
    low, high = BRACKET
    best = None
    for _ in range(HALVINGS):
        if carried := _carried(checkout, options, middle := round(sqrt(low * high))):
            low, best = middle, carried
        else:
            high = middle
    return best or sys.exit(f"every run of {checkout} was disturbed; is the host busy?")


def _build_release(folder: Path) -> None:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=_CHECKOUT, capture_output=True)
    if archive.returncode:
        sys.exit(f"this needs commit {RELEASE}; in a shallow clone, run: git fetch --unshallow")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    subprocess.run([sys.executable, "orchestrator/native/build.py"], cwd=folder, check=True)


def comparisons(rounds: int) -> Iterator[Comparison]:
    with tempfile.TemporaryDirectory() as folder:
        _build_release(Path(folder))
        pairs = [
            (most_carried(_CHECKOUT, ["--clock", "real"]), most_carried(Path(folder)))
            for _ in range(min(rounds, 3))
        ]
    ours, theirs = ([pair[side].deliveries_a_second for pair in pairs] for side in (0, 1))
    what = "Deliveries a second with fidelity ok, on the paper's P2MP 1:5"
    yield Comparison(what, RELEASE, "deliveries/s", ours, theirs, least=2)
    ours, theirs = ([pair[side].error_us_a_hop for pair in pairs] for side in (0, 1))
    yield Comparison("The error a hop, each at that rate", RELEASE, "us", ours, theirs, most=1)


if __name__ == "__main__":
    main(comparisons)
