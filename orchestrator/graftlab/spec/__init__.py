"""Loads a YAML file as a valid experiment or testbed.

The parser is imported on first use: a VM needs only the model, and imports are slow there.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from graftlab.spec.model import Experiment, Testbed
from graftlab.spec.model.deliveries import UNKNOWN_DELIVERIES, DeliveryKeys

__all__ = ["Experiment", "Testbed", "load", "resolved"]


def load(
    spec: str | Path,
    *,
    overrides: Sequence[str] = (),
    deliveries: DeliveryKeys = UNKNOWN_DELIVERIES,
) -> Experiment | Testbed:
    """See `parse.loader.load`."""
    from graftlab.spec.parse import loader

    return loader.load(spec, overrides=overrides, deliveries=deliveries)


def resolved(spec: Experiment | Testbed) -> dict[str, Any]:
    """See `parse.resolve.resolved`."""
    from graftlab.spec.parse import resolve

    return resolve.resolved(spec)
