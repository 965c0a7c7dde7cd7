"""The rows of MRT's `show` topics."""

from collections.abc import Iterator, Mapping, Sequence
from ipaddress import IPv4Address

from graftlab.features.mrt.agent.config import MrtConfig
from graftlab.features.mrt.protocol.speaker import Speaker
from graftlab.features.mrt.protocol.states import MemberState
from graftlab.router.agent.service import Row


def groups(
    speaker: Speaker, settings: MrtConfig, lans: Mapping[IPv4Address, Sequence[str]]
) -> Iterator[Row]:
    for address, each in settings.groups.items():
        tree, group = speaker.trees.get(address), each.group
        state = (tree.state if tree else MemberState.IDLE).name.lower()
        yield {
            "group": address,
            "root": each.root,
            "state": "root" if group.is_root else state if group.in_scope else "out-of-scope",
            "parent": tree.parent if tree else None,
            "leaves": list(tree.children) if tree else [],
            "lans": lans.get(address, []),
            "refused": tree.refusal.word if tree and tree.refusal else None,
        }


def circuits(speaker: Speaker) -> Iterator[Row]:
    for call in speaker.circuits.calls():
        for party in call.parties.values():
            yield {
                "group": call.group,
                "purpose": call.purpose.word,
                "calling": party.request.calling,
                "called": party.request.called,
                "up": party.connected,
                "in_label": call.label,
                "out_label": party.branch and party.branch.label,
                "interface": party.branch and party.branch.neighbour.interface,
            }
