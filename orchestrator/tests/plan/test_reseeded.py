"""Reseeding a plan gives what planning again with that seed would."""

from dataclasses import replace
from pathlib import Path

import pytest

from graftlab.plan import load, plan_experiment, reseeded
from graftlab.shipped import EXPERIMENTS
from graftlab.spec import Experiment


@pytest.mark.parametrize("path", sorted(EXPERIMENTS.rglob("*.yaml")), ids=lambda path: path.stem)
def test_reseeding_equals_planning_again(path: Path) -> None:
    spec = load(path)
    assert isinstance(spec, Experiment)
    spec = spec.sweep[0].experiment if spec.sweep else spec
    plan, again = plan_experiment(spec), plan_experiment(replace(spec, seed=12345))
    for expected in again.cases:
        got = reseeded(plan, expected.spec.name, 12345)
        assert got.network is plan.network
        assert got.cases == (expected,)
        assert got.spec == replace(spec, seed=12345, cases=(expected.spec,))
