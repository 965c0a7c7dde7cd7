"""Reads a router's mLDP statements into an MldpConfig."""

from collections.abc import Mapping, Sequence
from dataclasses import field

from graftlab.errors import Problem, SpecError
from graftlab.features.mldp.protocol.codec import P2mpFec
from graftlab.features.mldp.protocol.state import MldpSettings
from graftlab.frozen import frozen
from graftlab.router.config.grammar import ObjectSettings, Statement, objects
from graftlab.router.forwarding.table import MAX_BRANCHES

ROUTER, LSP = "mldp", "mldp lsp"


@frozen
class MldpConfig:
    settings: MldpSettings = field(default_factory=MldpSettings)
    filters: Mapping[P2mpFec, tuple[str, ...]] = field(default_factory=dict)  # by name
    awaits: bool = False  # traffic waits for the LSPs that this router is a leaf of


def check(statements: Sequence[Statement]) -> None:
    if statements and all(each.setting != "enable" for each in statements):
        message = 'mLDP does not run, so this has no effect; add "mpls mldp enable"'
        raise SpecError.at(statements[0].where, message)


def read(statements: Sequence[Statement]) -> MldpConfig:
    """Raises SpecError if an LSP has more receivers than a router can copy to."""
    given = ObjectSettings(each for each in statements if each.kind == ROUTER)
    if "enable" not in given:
        return MldpConfig()
    lsps = {P2mpFec.numbered(*key): each for key, each in objects(statements, LSP).items()}
    local = {fec: each.all("receiver") for fec, each in lsps.items()}
    if crowded := [lsps[fec] for fec, hosts in local.items() if len(hosts) > MAX_BRANCHES]:
        message = f"a router makes at most {MAX_BRANCHES} copies; give this LSP fewer receivers"
        raise SpecError(Problem(each.where("receiver"), message) for each in crowded)
    settings = MldpSettings(
        enabled=True,
        make_before_break=given.one("make-before-break", "on") == "on",
        ack_timeout_s=given.one("timeout", MldpSettings.ack_timeout_s),
        local=local,
    )
    filters = {fec: each.all("filter") for fec, each in lsps.items() if "filter" in each}
    return MldpConfig(settings, filters, "await" in given)
