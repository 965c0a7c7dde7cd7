"""Reads a router's MRT statements into an MrtConfig."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from ipaddress import IPv4Address

from graftlab.errors import SpecError
from graftlab.features.mrt.agent.language import GROUP, ROOT
from graftlab.features.mrt.protocol.channels import RETRY_S
from graftlab.features.mrt.protocol.trees import Group
from graftlab.frozen import frozen
from graftlab.router.agent.control import RouterSetup
from graftlab.router.config.grammar import ObjectSettings, Statement, objects
from graftlab.router.config.hints import no_interface


@frozen
class GroupSettings:
    root: IPv4Address
    group: Group
    senders: tuple[str, ...]  # interfaces whose packets for the group go to the root
    gateways: tuple[str, ...]  # interfaces to plain IGMP LANs


@frozen
class MrtConfig:
    groups: Mapping[IPv4Address, GroupSettings] = field(default_factory=dict)
    retry_s: float = RETRY_S


def read(statements: Sequence[Statement], setup: RouterSetup) -> MrtConfig:
    """Leaves out any group that has no root. Raises SpecError if this router cannot obey."""
    if statements and setup.kernel_mpls:
        cause = f'"{setup.name}" forwards by kernel MPLS, which cannot copy packets'
        raise SpecError.at(statements[0].where, f"{cause}; give it the role router")
    names = [each.name for each in setup.interfaces]
    for each in statements:
        if each.setting in ("sender", "gateway") and each.value not in names:
            raise SpecError.at(each.where, no_interface(each.value, names))
    parents = {root: each.one("parents") for root, each in objects(statements, ROOT).items()}
    groups = {}
    for address, configured in objects(statements, GROUP).items():
        if root := configured.one("root"):
            is_root, senders = root in setup.addresses, configured.all("sender")
            upstream = () if is_root else parents.get(root, ())
            sends_to = root if senders and not is_root else None
            group = Group(is_root, upstream, configured.one("credential", b""), sends_to)
            groups[address] = GroupSettings(root, group, senders, configured.all("gateway"))
    return MrtConfig(groups, ObjectSettings(statements).one("retry-interval", RETRY_S))
