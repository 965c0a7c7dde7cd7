"""What a user waits for before any packet: `graftlab check`, and a further case in Docker."""

import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ratios import Comparison, in_turn, main

from graftlab.cli.terminal import say
from graftlab.lab.backends.choice import open_backend
from graftlab.lab.context import Backend
from graftlab.lab.lab import running
from graftlab.plan import Plan, plan_experiment
from graftlab.study.schedule import load_experiment

EXPERIMENT = "graft-1to5"
_CHECK = (str(Path(sys.executable).with_name("graftlab")), "check", EXPERIMENT)
_IMPORTS = (sys.executable, "-c", "import typer, yaml, pydantic")


def _seconds_of(*command: str) -> float:
    began = time.monotonic()
    subprocess.run(command, capture_output=True, check=True)
    return time.monotonic() - began


def _set_up_seconds(plan: Plan, backend: Backend) -> float:
    """Times the last case's set-up, with the routing that is each back end's default."""
    began = time.monotonic()
    with running(plan.network, plan.cases[-1], backend=backend, clock="real"):
        return time.monotonic() - began


def comparisons(rounds: int) -> Iterator[Comparison]:
    commands = (partial(_seconds_of, *each) for each in (_CHECK, _IMPORTS))
    ours, theirs = in_turn(2 * rounds, *commands)
    what = f"`graftlab check {EXPERIMENT}`, beside importing typer, yaml and pydantic"
    yield Comparison(what, "the imports", "s", ours, theirs, most=2)

    plan = plan_experiment(load_experiment(EXPERIMENT))
    with open_backend("docker", say) as docker, open_backend("netns", say) as netns:
        set_ups = (partial(_set_up_seconds, plan, each) for each in (docker, netns))
        (_, *ours), (_, *theirs) = in_turn(1 + rounds, *set_ups)
    what = "A further case's set-up in Docker, beside the same on namespaces"
    yield Comparison(what, "namespaces", "s", ours, theirs, most=10)


if __name__ == "__main__":
    main(comparisons)
