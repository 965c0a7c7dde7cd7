"""Turns a router's circuits into a label table."""

from collections.abc import Collection, Mapping
from ipaddress import IPv4Address, IPv4Network

from graftlab.features.mrt.agent.config import MrtConfig
from graftlab.features.mrt.protocol.circuits import Call, Circuits
from graftlab.features.mrt.protocol.messages import Purpose
from graftlab.router.forwarding.table import Branch, FibEntry, LabelTable, Match
from graftlab.router.protocols.labels import IMPLICIT_NULL


def build_table(
    circuits: Circuits, settings: MrtConfig, lans: Mapping[IPv4Address, Collection[str]]
) -> LabelTable:
    """`lans` has, for each group, the interfaces behind which plain IGMP has found a member."""

    def to_leaves(group: IPv4Address) -> tuple[Branch, ...]:
        floods = (Branch(name, group, None) for name in lans.get(group, ()))
        return (*_branches(circuits.own(group, Purpose.TREE)), *floods)

    labels = {}
    for call in circuits.calls():
        if call.label is not None:
            ends_here = any(each.connected and not each.branch for each in call.parties.values())
            leaves = to_leaves(call.group) if ends_here else ()
            labels[call.label] = FibEntry(_branches(call) + leaves)

    filters = []
    for address, each in settings.groups.items():
        destination = IPv4Network(address)
        if each.group.is_root:
            if branches := to_leaves(address):  # without any, the kernel discards (§3.2.3.3)
                filters.append((Match(destination=destination), FibEntry(branches)))
        else:
            to_root = FibEntry(_branches(circuits.own(address, Purpose.SENDER)))
            for name in each.senders:
                filters.append((Match(destination=destination, interface=name), to_root))
    return LabelTable(labels, tuple(filters))


def _branches(call: Call | None) -> tuple[Branch, ...]:
    return tuple(
        Branch(hop.interface, hop.address, None if branch.label == IMPLICIT_NULL else branch.label)
        for hop, branch in (call.branches.items() if call else ())
        if any(each.connected for each in branch.parties.values())
    )
