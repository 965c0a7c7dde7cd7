"""The keys that are each a group of their own: `costs`, `frr` and `peers`."""

from typing import Annotated, Any

from graftlab.spec.model import ConfigFile
from graftlab.spec.parse import fields
from graftlab.spec.parse.configs import ConfigShape, read_config
from graftlab.spec.parse.keys.groups import KeyGroup, Level, Scope
from graftlab.spec.parse.section import Section, key


class CostsKeys(Section):
    costs: fields.Switch | None = key("true tabulates each case's link load, delay and state.")


class PeersKeys(Section):
    peers: Annotated[int, fields.integer(1, 10_000)] | None = key(
        "With `delivery: random`, how many receivers each sender picks. Default: all."
    )


class FrrKeys(Section):
    frr: ConfigShape | None = key("Configuration for the router's FRR, such as for labelled BGP.")


def _read_frr(keys: FrrKeys, scope: Scope) -> ConfigFile | None:
    return read_config(keys.frr, scope.problems, scope.copies) if keys.frr else None


def _write_frr(config: ConfigFile) -> dict[str, Any]:
    return {"frr": {"text": config.text.lstrip("\n")}}


KEY_GROUPS = (
    KeyGroup(Level.CASE, CostsKeys, "costs", lambda keys, _: keys.costs, lambda _: {"costs": True}),
    KeyGroup(Level.NODE, FrrKeys, "frr", _read_frr, _write_frr),
    KeyGroup(Level.FLOW, PeersKeys, "peers", lambda keys, _: keys.peers, lambda n: {"peers": n}),
)
