"""The key that gives a router FRR configuration of the user's own."""

from typing import Any

from graftlab.spec.model import ConfigFile
from graftlab.spec.parse.configs import ConfigShape, read_config
from graftlab.spec.parse.keys.groups import KeyGroup, Level, Scope
from graftlab.spec.parse.section import Section, key


class FrrKeys(Section):
    frr: ConfigShape | None = key("Configuration for the router's FRR, such as for labelled BGP.")


def _build(keys: FrrKeys, scope: Scope) -> ConfigFile | None:
    return read_config(keys.frr, scope.report, scope.copies) if keys.frr else None


def _write(config: ConfigFile) -> dict[str, Any]:
    return {"frr": {"text": config.text.lstrip("\n")}}


KEY_GROUPS = (KeyGroup(Level.NODE, FrrKeys, "frr", _build, _write),)
