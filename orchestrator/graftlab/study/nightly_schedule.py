"""Chooses what a night runs: the experiments, and the clock of each."""

from collections.abc import Sequence
from pathlib import Path

from graftlab import shipped
from graftlab.frozen import frozen
from graftlab.plan.virtual import real_time_need
from graftlab.spec import Experiment
from graftlab.study.schedule import prepare

PAPER = "graft-1to5"
PAPER_IN_REAL_TIME = f"{PAPER}-real"  # it watches the real-time path, which virtual runs bypass
_PAPER_DURATION = "60s"  # the paper's own, so that the reference is also its reproduction
_LIGHTER = {
    "many-groups": ("sweep={flow_defaults.count: [1, 10, 100]}",)
}  # keeps a reference small


@frozen
class Entry:
    """One row of a night."""

    spec: str
    clock: str | None  # in place of the spec's own
    duration: str | None
    name: str | None = None  # of the row and its reference, in place of the experiment's

    @property
    def overrides(self) -> tuple[str, ...]:
        """The keys that the night changes in a shipped experiment, as for `--set`."""
        for name, changed in _LIGHTER.items():
            if (
                self.spec == name
                or Path(self.spec).absolute() == shipped.EXPERIMENTS / f"{name}.yaml"
            ):
                return changed
        return ()


def entries(specs: Sequence[str], clock: str | None, duration: str | None) -> list[Entry]:
    """Makes a row for each spec. With none, it takes all that ship, and the paper's twice."""
    found = []
    for spec in specs or _shipped(clock):
        path = shipped.EXPERIMENTS / f"{PAPER}.yaml"
        is_paper = spec == PAPER or Path(spec).absolute() == path
        if spec == PAPER_IN_REAL_TIME or (is_paper and clock == "real"):
            found.append(Entry(str(path), "real", duration, PAPER_IN_REAL_TIME))
        else:
            found.append(
                Entry(spec, clock, _PAPER_DURATION if is_paper and duration is None else duration)
            )
    return found


def _shipped(clock: str | None) -> list[str]:
    paths = sorted(map(str, shipped.EXPERIMENTS.glob("*.yaml")))
    return paths if clock in ("real", "virtual") else [*paths, PAPER_IN_REAL_TIME]


def clock_option(spec: Experiment) -> str:
    """Returns the option of `graftlab run` that makes each case virtual if it can be."""
    if spec.clock != "auto":
        return f"--clock={spec.clock}"
    # Unlike `auto`, `virtual` also takes the cases whose routing it changes from FRR to static.
    plans = prepare(spec).chosen
    needs = (real_time_need(plan.network, case) for plan in plans for case in plan.cases)
    return "--prefer-virtual" if any(needs) else "--clock=virtual"
