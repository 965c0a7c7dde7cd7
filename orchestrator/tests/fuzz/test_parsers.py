"""A short, seeded form of `make fuzz`."""

from collections import Counter
from random import Random

import pytest

from tests.fuzz.damage import watched
from tests.fuzz.targets import TARGETS

INPUTS = {"specs": 40, "importers": 100, "configuring": 80, "plans": 100}
INPUTS |= dict.fromkeys(("node-link", "repetita", "rocketfuel", "netlab"), 80)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.lab] * target.needs_root)
        for name, target in TARGETS.items()
    ],
)
def test_damaged_input_is_refused_or_understood(name):
    target, rng, understood = TARGETS[name], Random(1), Counter()
    with target.open(None) as session:
        for _ in range(INPUTS.get(name, 200)):
            with watched(data := target.damaged(session.seeds, rng)):
                understood[session.take(data)] += 1
    assert understood[True] and understood[False]
