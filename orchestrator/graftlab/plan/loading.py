"""Reads a spec in the light of the delivery schemes."""

from collections.abc import Sequence
from pathlib import Path

from graftlab import spec as language
from graftlab.plan.schemes.choice import SCHEMES
from graftlab.spec.model.deliveries import Deliveries

_DELIVERIES = Deliveries({name: (*each.keys, *each.verbs) for name, each in SCHEMES.items()})


def load(
    spec: str | Path, *, overrides: Sequence[str] = ()
) -> language.Experiment | language.Testbed:
    """As `spec.load`, but a default or an event passes over the flows that have no use for it."""
    return language.load(spec, overrides=overrides, deliveries=_DELIVERIES)
