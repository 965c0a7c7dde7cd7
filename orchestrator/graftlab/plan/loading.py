"""Loads a spec, with knowledge of which keys and events each delivery scheme accepts."""

from collections.abc import Sequence
from pathlib import Path

from graftlab import spec as language
from graftlab.plan.schemes.choice import SCHEMES
from graftlab.spec.model.deliveries import DeliveryKeys

_DELIVERIES = DeliveryKeys({name: (*each.keys, *each.verbs) for name, each in SCHEMES.items()})


def load(
    spec: str | Path, *, overrides: Sequence[str] = ()
) -> language.Experiment | language.Testbed:
    """Like `spec.load`, but a default or an event applies only to the flows that accept it."""
    return language.load(spec, overrides=overrides, deliveries=_DELIVERIES)
