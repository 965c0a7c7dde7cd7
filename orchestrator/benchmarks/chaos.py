"""Sends SIGINT, SIGTERM and SIGKILL at seeded moments of a run, and sees what is left. Needs root.

Each round resumes a result folder that has one finished case, and is stopped during the rest:
one more case in real time, or two side by side on the virtual clock.
"""

import argparse
import json
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from leftovers import Witness, isolate, scratch_of_our_own, temporary_files
from victim import FaultError, Victim, check_folder

from graftlab.errors import SpecError
from graftlab.results.folder import NO_REPORT
from graftlab.results.result import RUNS, read_result

ROUNDS = {"netns": 200, "docker": 20}
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGKILL)
_PHASES = ("set-up", "traffic", "teardown")  # the last takes in the writing of results
_CASES = {"real": ("one", "two"), "virtual": ("one", "two", "three")}
_TRAFFIC: dict[str, dict[str, Any]] = {  # either takes a few tenths of a second
    "real": {"duration": "300ms", "flow_defaults": {"rate": "1Mbit/s"}},
    "virtual": {"duration": "5s", "flow_defaults": {"rate": "1Mbit/s", "size": 100}},
}
_RESUME_EVERY = 13  # rounds; after the others, the next run is a small one

_CHAIN: dict[str, Any] = {
    "link_defaults": {"rate": "100Mbit/s"},
    "nodes": {"s": "host", "a": "router", "b": "router", "r1..r2": "host"},
    "links": [["s", "a"], ["a", "b"], ["b", "r1..r2"]],
}
_TREE = {"from": "s", "to": "r1..r2"}
_CHURN = [{"at": "20%", "join": "r2"}, {"at": "80%", "leave": "r1"}]
_FAILURES = [
    {"at": "30%", "link_down": ["a", "b"]},
    {"at": "40%", "link_up": ["a", "b"]},
    {"at": "60%", "restart": "b"},
]
_FRR = {"routing": "ospf", "nodes": _CHAIN["nodes"] | {"b": {"role": "router", "ldp": "frr"}}}
SCENES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {  # a testbed and a case
    "nims": (_CHAIN, {"flows": [_TREE | {"delivery": "p2mp"}], "events": _CHURN + _FAILURES}),
    "frr": (_CHAIN | _FRR, {"flows": [_TREE | {"delivery": "ldp"}]}),
    "mrt": (_CHAIN, {"flows": [_TREE | {"delivery": "mrt"}], "events": _CHURN}),
    "rfc4875": (_CHAIN, {"flows": [_TREE | {"delivery": "rfc4875"}]}),
    **{
        name: (_CHAIN, {"flows": [_TREE | {"delivery": name}], "events": _CHURN + _FAILURES})
        for name in ("mldp", "pim-ssm", "bier", "sr-p2mp", "ingress-replication")
    },
    "redundant": (
        _CHAIN | {"links": [*_CHAIN["links"], ["a", "b"]]},
        {"flows": [_TREE | {"delivery": "p2mp", "redundant": True}], "events": _CHURN},
    ),
    "mrp-mc": (
        _CHAIN,
        {"flows": [_TREE | {"delivery": "mrp-mc"}], "planes": {"near": {"metric": "delay"}}},
    ),
    "dfp": (
        _CHAIN,
        {
            "flows": [_TREE | {"delivery": "ip"}],
            "mobility": "dfp",
            "events": [{"at": "50%", "move": "r1", "to": "a"}],
        },
    ),
}
_PAIR = {"nodes": {"s": "host", "r1..r2": "host"}, "links": [["s", "r1..r2"]]}

_USUAL = {  # the scenes on each back end, with their clocks. FRR keeps real time
    "netns": [
        *((name, "real") for name in SCENES),
        *((name, "virtual") for name in SCENES if name not in ("frr", "dfp")),
    ],
    "docker": [
        *((name, "real") for name in ("nims", "frr", "mldp", "pim-ssm")),
        *((name, "virtual") for name in ("nims", "mrt", "bier", "sr-p2mp")),
    ],
}


def write_spec(
    path: Path, testbed: dict[str, Any], cases: dict[str, Any], traffic: dict[str, Any]
) -> Path:
    path.write_text(json.dumps({"testbed": testbed, "cases": cases, **traffic}))
    return path


@dataclass(frozen=True)
class Scene:
    """An experiment that was interrupted after its first case."""

    command: tuple[object, ...]
    folder: Path
    cases: int
    lengths_s: dict[str, float]  # of each phase


def _prepared(name: str, clock: str, backend: str, work: Path) -> Scene:
    (testbed, case), folder = SCENES[name], work / f"{name}-{clock}"
    cases = dict.fromkeys(_CASES[clock], case)
    spec = write_spec(folder.with_suffix(".json"), testbed, cases, _TRAFFIC[clock])
    command = "run", spec, "--backend", backend, "--clock", clock, "--capture"
    victim = Victim(*command, "--out", folder, "--jobs", 1)
    times = [victim.until(start) for start in _starts(victim)]
    times.append(victim.until((folder / RUNS / "0001.json").exists))
    if not victim.has_ended():
        os.kill(victim.pid, signal.SIGINT)
    victim.ends_with(130)
    lengths_s = (max(0.05, end - start) for start, end in pairwise(times))
    return Scene(
        (*command, "--jobs", 2), folder, len(cases), dict(zip(_PHASES, lengths_s, strict=True))
    )


def _starts(victim: Victim) -> tuple[Callable[[], bool], ...]:
    """Gives the sign that each phase has begun, once the one before it has."""
    return victim.has_a_lab, victim.is_measuring, lambda: not victim.is_measuring()


def _strike(victim: Victim, wait_s: float, phase: str, sent: int, witness: Witness) -> str | None:
    """Returns the phase that it really hit, or None if the run had ended."""
    starts, reached = _starts(victim), _PHASES.index(phase)
    for start in starts[: reached + 1]:
        began = victim.until(start)
        if start == victim.is_measuring:
            witness.note()  # as by its teardown, the run may have let go of something that stays

    def is_due() -> bool:
        nonlocal reached
        reached += reached + 1 < len(starts) and starts[reached + 1]()
        return time.monotonic() >= began + wait_s

    victim.until(is_due)
    if victim.has_ended():
        return None
    os.kill(victim.pid, signal.SIGSTOP)  # the moment stays the same while we look
    witness.note()
    os.kill(victim.pid, sent)
    os.kill(victim.pid, signal.SIGCONT)
    return _PHASES[reached]


def _round(scene: Scene, number: int, rng: random.Random, witness: Witness, out: Path) -> str:
    sent, phase = _SIGNALS[number % 3], _PHASES[number // 3 % 3]
    wait_s, hit = rng.random() * scene.lengths_s[phase], None
    while not hit:
        shutil.rmtree(out, ignore_errors=True)
        shutil.copytree(scene.folder, out)
        victim = Victim(*scene.command, "--out", out, "--resume")
        hit = _strike(victim, wait_s, phase, sent, witness)
        victim.ends_with(0, -sent if sent == signal.SIGKILL else 130)
        if victim.status == 0:
            if hit and hit != "teardown":
                raise FaultError(f"it ignored {sent.name}")
            hit, wait_s = None, wait_s / 2  # it was over before the signal came
    check_folder(out, scene.folder)
    return f"{sent.name} in {hit}"


def _next_run(scene: Scene, number: int, backend: str, out: Path) -> None:
    if number % _RESUME_EVERY == 0:
        Victim(*scene.command, "--out", out, "--resume").ends_with(0)
        check_folder(out, scene.folder)
        if len(read_result(out).rows) != scene.cases or [*out.glob("**/.*")]:
            raise FaultError("a resumed folder lacks a case, or has a scratch file")
        return
    shutil.rmtree(out)
    case = {"flows": [_TREE | {"delivery": "ip"}]}
    spec = write_spec(
        out.with_suffix(".json"), _PAIR, {"next": case}, _TRAFFIC["real"] | {"duration": "20ms"}
    )
    Victim("run", spec, "--backend", backend, "--clock", "real", "--out", out).ends_with(0)
    if (figures := read_result(out).rows[0].figures).received != figures.expected:
        raise FaultError("the next run lost packets")


def _containers() -> list[str]:
    """Lists only those that were made in our PID namespace."""
    from graftlab.lab.backends.containers import (
        engine,
        leftovers,  # these need the optional packages
    )

    ours = leftovers.owner().rsplit("-", 2)[0] + "-"
    with engine.open_engine() as opened:
        found = opened.api.containers(all=True, filters={"label": leftovers.OWNER_LABEL})
    return [each["Id"] for each in found if each["Labels"][leftovers.OWNER_LABEL].startswith(ours)]


def _rounds(
    backend: str, numbers: range, kinds: list[tuple[str, str]], seed: int, work: Path
) -> Counter[str]:
    witness, scenes, survived = Witness(), {}, Counter[str]()
    for number in numbers:
        kind = kinds[number % len(kinds)]
        name = ", ".join(kind)
        try:
            if name not in scenes:
                scenes[name] = _prepared(*kind, backend, work)
            rng = random.Random(f"{seed} {number}")
            blow = _round(scenes[name], number, rng, witness, work / "out")
            left = witness.leftovers(thorough=number % 10 == 9 or number == numbers[-1])
            _next_run(scenes[name], number, backend, work / "out")
            if left := left + temporary_files():  # these go as containers do, with the next run
                raise FaultError("it or one of the nine before it left: " + "; ".join(left))
        except (FaultError, SpecError) as fault:
            sys.exit(f"{backend}, round {number} ({name}): {fault}")
        survived[blow] += 1
        print(f"{backend}, round {number} ({name}): {blow}", file=sys.stderr)
    if backend != "netns" and (left := _containers()):
        sys.exit(f"{backend}: containers outlasted the next run: {left}")
    print(
        f"{backend}: {survived.total()} kills survived; {witness.namespaces} namespaces and "
        f"{witness.bpf_objects} BPF objects were seen to go"
    )
    return survived


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", choices=ROUNDS, help="by default, both")
    parser.add_argument("--rounds", type=int, help=f"by default {ROUNDS}")
    parser.add_argument("--first", type=int, default=0, help="the number of the first round")
    parser.add_argument("--scene", choices=SCENES, help="by default, each in turn")
    parser.add_argument("--clock", choices=_CASES, help="by default, both")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    isolate()
    os.environ |= {NO_REPORT: "1", "DOCKER_HOST": "unix:///none"}  # an engine that we can see into
    for backend in [options.backend] if options.backend else ROUNDS:
        numbers = range(options.first, options.first + (options.rounds or ROUNDS[backend]))
        kinds = [
            (name, clock)
            for name, clock in _USUAL["netns" if options.scene else backend]
            if options.scene in (None, name) and options.clock in (None, clock)
        ]
        if not kinds:
            parser.error(f"the scene {options.scene} needs the real clock; leave out --clock")
        with tempfile.TemporaryDirectory() as work, scratch_of_our_own():
            survived = _rounds(backend, numbers, kinds, options.seed, Path(work))
        for blow, count in sorted(survived.items()):
            print(f"{count:6} {blow}")


if __name__ == "__main__":
    main()
