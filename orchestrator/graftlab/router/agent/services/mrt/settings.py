"""What MRT's statements come to on one router."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from typing import Any

from graftlab.errors import SpecError
from graftlab.router.agent.control import RouterSetup
from graftlab.router.agent.grammar import Statement, either
from graftlab.router.protocols.mrt.channels import RETRY_S
from graftlab.router.protocols.mrt.trees import Group


@dataclass(frozen=True)
class GroupSettings:
    root: IPv4Address
    group: Group
    senders: tuple[str, ...]  # interfaces whose packets for the group go to the root
    gateways: tuple[str, ...]  # interfaces to plain IGMP LANs


@dataclass(frozen=True)
class Settings:
    groups: Mapping[IPv4Address, GroupSettings] = field(default_factory=dict)
    retry_s: float = RETRY_S


def read_settings(statements: Sequence[Statement], setup: RouterSetup) -> Settings:
    """A group without a root is left out."""
    if statements and setup.kernel_mpls:
        raise SpecError.at(
            statements[0].where,
            f'"{setup.name}" forwards by kernel MPLS, which cannot copy packets; '
            "give it the role router",
        )
    names = [each.name for each in setup.interfaces]
    given: dict[tuple[Any, str], list[Any]] = defaultdict(list)
    for each in statements:
        if each.setting in ("sender", "gateway") and each.value not in names:
            fix = f"use {either(names)}" if names else "link it to another node"
            raise SpecError.at(each.where, f'"{setup.name}" has no interface {each.value}; {fix}')
        given[each.key, each.setting].append(each.value)

    def one(key: object, setting: str, otherwise: object) -> Any:
        return next(iter(given[key, setting]), otherwise)

    groups = {}
    for address, root in [(each.key, each.value) for each in statements if each.setting == "root"]:
        is_root = root in setup.addresses
        senders = tuple(dict.fromkeys(given[address, "sender"]))
        group = Group(
            is_root,
            () if is_root else one(root, "parents", ()),
            one(address, "credential", b""),
            root if senders and not is_root else None,
        )
        gateways = tuple(dict.fromkeys(given[address, "gateway"]))
        groups[address] = GroupSettings(root, group, senders, gateways)
    return Settings(groups, one(None, "retry-interval", RETRY_S))
