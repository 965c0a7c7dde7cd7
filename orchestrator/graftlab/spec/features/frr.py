"""The key that gives a router FRR configuration of the user's own."""

from typing import Any

from graftlab.spec.configs import ConfigShape, read_config
from graftlab.spec.extras.frr import OwnFrr
from graftlab.spec.feature import Feature, Level, Scope
from graftlab.spec.section import Section, key


class FrrKeys(Section):
    frr: ConfigShape | None = key("Configuration for the router's FRR, such as labelled BGP's.")


def _build(keys: FrrKeys, scope: Scope) -> OwnFrr | None:
    config = read_config(keys.frr, scope.report, scope.copies) if keys.frr else None
    return OwnFrr(config) if config else None


def _write(own: OwnFrr) -> dict[str, Any]:
    return {"frr": {"text": own.config.text.lstrip("\n")}}


FEATURES = (Feature(Level.NODE, FrrKeys, OwnFrr, _build, _write),)
