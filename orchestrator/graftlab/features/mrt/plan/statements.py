"""Writes each router's configuration for one group. The routers work out the circuits."""

from itertools import islice

from graftlab.features.mrt.plan.hierarchy import Hierarchy, speaks_mrt
from graftlab.features.mrt.plan.model import GroupPlan
from graftlab.plan.draft import CaseDraft

_MOST_PARENTS = 7  # beside the root, which is always the last resort


def configure_routers(draft: CaseDraft, group: GroupPlan, credential: bytes) -> None:
    network = draft.network
    hierarchy = Hierarchy(network, group.root)
    root, head = network.nodes[group.root].loopback, f"mrt group {group.address}"
    for name in (name for name in network.nodes if speaks_mrt(network, name)):
        lines = [f"{head} root {root}"]
        if hierarchy.covers(name):
            lines += [f"{head} credential {credential.hex()}"] if credential else []
        if hierarchy.covers(name) and name != group.root:
            above = dict.fromkeys((*islice(hierarchy.above(name), _MOST_PARENTS), group.root))
            parents = (network.nodes[each].loopback for each in above if speaks_mrt(network, each))
            lines.append(f"mrt root {root} parents {' '.join(map(str, parents))}")
        draft.configure(name, lines)

    sender_ports = [
        each.adjacency.peer for each in group.senders.values() if not each.source_routed
    ]
    for port in (each.peer for each in group.gateways if speaks_mrt(network, each.peer.node)):
        draft.configure(port.node, [f"{head} gateway {port.name}"])
        up = network.paths.between(port.node, group.root)
        if hierarchy.covers(port.node) and all(speaks_mrt(network, each.peer.node) for each in up):
            sender_ports.append(port)  # any host of the LAN may send, as on any other LAN
    for port in sender_ports:
        if port.node != group.root and port.node in network.paths.costs(group.root):
            draft.configure(port.node, [f"{head} sender {port.name}"])
