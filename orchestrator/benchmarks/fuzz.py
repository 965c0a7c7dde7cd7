"""Feeds each parser and speaker damaged input. Names pick some: fuzz.py rsvp-codec language

With atheris installed, coverage guides the damage. The targets are in tests/fuzz/.
"""

import argparse
import os
import subprocess
import sys
import time
import traceback
from collections import Counter
from contextlib import nullcontext
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any, NoReturn

ORCHESTRATOR = Path(__file__).resolve().parents[1]
SHARED = ORCHESTRATOR.parents[1] / "shared" / "data"
_MOST_BYTES = 20_000
_HEAD = f"{'target':16}{'inputs':>10}{'understood':>12}{'faults':>8}"


class Campaign:
    """Fuzzes one target in this process, and ends it: libFuzzer never returns."""

    def __init__(self, target: Any, session: Any, seconds: float) -> None:
        self._target, self._session = target, session
        self._end = time.process_time() + seconds
        self._watched = import_module("tests.fuzz.damage").watched
        self._counts: Counter[str] = Counter()
        self._faults: set[tuple[str, int | None]] = set()

    def at_random(self, seed: int) -> NoReturn:
        rng = Random(seed)
        while True:
            self._try(self._target.damaged(self._session.seeds, rng))

    def by_coverage(self, seed: int, corpus: str) -> None:
        atheris = import_module("atheris")

        def mutate(data: bytes, most: int, number: int) -> bytes:
            rng = Random(number)
            if rng.random() < 0.3:
                return bytes(atheris.Mutate(data, most))
            return bytes(self._target.damaged([data, rng.choice(self._session.seeds)], rng))[:most]

        for number, data in enumerate(self._session.seeds):
            Path(corpus, str(number)).write_bytes(data)
        options = [f"-seed={seed}", f"-max_len={_MOST_BYTES}", "-verbosity=0"]
        atheris.Setup([sys.argv[0], *options, corpus], self._try, custom_mutator=mutate)
        atheris.Fuzz()

    def _try(self, data: bytes) -> None:
        self._counts["inputs"] += 1
        try:
            with self._watched(data):
                self._counts["understood"] += self._session.take(data)
        except Exception as error:  # noqa: BLE001 (any is a finding)
            place = traceback.extract_tb(error.__traceback__)[-1]
            if (place.filename, place.lineno) not in self._faults:
                self._faults.add((place.filename, place.lineno))
                traceback.print_exc(file=sys.stdout)
        if time.process_time() > self._end:
            print(self._counts["inputs"], self._counts["understood"], len(self._faults), flush=True)
            os._exit(0)


def _work(name: str, package: str, seconds: float, seed: int, corpus: str | None) -> None:
    guide = import_module("atheris").instrument_imports if corpus else None
    packages = (each.parent.name for each in ORCHESTRATOR.glob("graftlab/*/__init__.py"))
    others = [f"graftlab.{each}" for each in packages if each != package]  # slow to instrument
    with guide(include=["graftlab"], exclude=others) if guide else nullcontext():
        target = import_module("tests.fuzz.targets").TARGETS[name]
    with target.open(SHARED if SHARED.is_dir() else None) as session:
        campaign = Campaign(target, session, seconds)
        campaign.by_coverage(seed, corpus) if corpus else campaign.at_random(seed)


def _run(name: str, package: str, given: argparse.Namespace) -> tuple[int, ...]:
    """Counts the inputs, those that were understood, and the faults."""
    with TemporaryDirectory() as scratch:
        argv = [
            sys.executable,
            __file__,
            name,
            f"--seconds={given.seconds}",
            f"--seed={given.seed}",
        ]
        argv += [f"--worker={package}", *(["--blind"] if given.blind else [])]
        environment = os.environ | {"TMPDIR": scratch}
        done = subprocess.run(argv, capture_output=True, text=True, env=environment, cwd=scratch)
    if done.returncode:
        sys.exit(f"{name} ended with status {done.returncode}:\n{done.stdout}{done.stderr}")
    *faults, counts = done.stdout.splitlines(keepends=True)
    sys.stderr.writelines(faults)
    return tuple(map(int, counts.split()))


def _row(name: str, counts: tuple[int, ...]) -> str:
    return "{:16}{:10,}{:12,}{:8}".format(name, *counts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--seconds", type=float, default=7, help="of processor time, for each")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--blind", action="store_true", help="do without atheris")
    parser.add_argument("--worker", help=argparse.SUPPRESS)
    given = parser.parse_args()
    given.blind = given.blind or find_spec("atheris") is None
    sys.path.insert(0, str(ORCHESTRATOR))
    if given.worker:
        with TemporaryDirectory() as corpus:
            _work(
                given.names[0],
                given.worker,
                given.seconds,
                given.seed,
                None if given.blind else corpus,
            )
    targets = import_module("tests.fuzz.targets").TARGETS
    if unknown := set(given.names) - set(targets):
        parser.error(f"there is no target {min(unknown)}; use {', '.join(targets)}")
    print(f"Damage is {'at random' if given.blind else 'guided by coverage'}.\n{_HEAD}", flush=True)
    rows = [(0, 0, 0)]
    for name in given.names or targets:
        if targets[name].needs_root and os.geteuid():
            print(f"{name:16}left out, as it needs root")
            continue
        inputs, understood, faults = _run(name, targets[name].package, given)
        rows.append((inputs, understood, faults))
        print(_row(name, rows[-1]), flush=True)
    totals = tuple(map(sum, zip(*rows, strict=True)))
    print(_row("all", totals))
    sys.exit(1 if totals[-1] else 0)


if __name__ == "__main__":
    main()
