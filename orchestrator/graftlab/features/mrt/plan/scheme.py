"""`delivery: mrt`: a tree that receivers build with their joins, beneath the group's root."""

from collections.abc import Sequence
from itertools import islice

from graftlab.errors import SpecError
from graftlab.features.mrt.agent.language import LINK_LOCAL
from graftlab.features.mrt.plan.copies import CopyTracer
from graftlab.features.mrt.plan.groups import Audience, digest, options_of, plan_group
from graftlab.features.mrt.plan.hierarchy import Hierarchy, speaks_mrt
from graftlab.features.mrt.plan.model import OPTION_BYTES, GroupPlan, Sender
from graftlab.plan.draft import CaseDraft
from graftlab.plan.schemes.base import hops_of
from graftlab.spec import limits
from graftlab.spec.model import Flow

_MOST_PARENTS = 7  # beside the root, which is always the last resort


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network = draft.network
    audiences = _sharing(draft, flow) if flow.address else [(flow, sender, receivers)]
    draft.budget.spend(limits.PLANNED, sum(len(names) for *_, names in audiences))
    group = _group(draft, flow, audiences)
    adjacency = group.senders[sender].adjacency
    hierarchy, credential = Hierarchy(network, group.root), digest(options_of(flow).credential)
    tracer = CopyTracer(network, flow, group, set(receivers))

    members = []
    for name in dict.fromkeys(name for _, _, names in audiences for name in names):
        if access := group.hosts.get(name):
            tracer.require(router := access.adjacencies[0].peer.node)
            if hierarchy.covers(router) and (access.plain or access.credential == credential):
                members.append(name)
    tracer.follow(group.senders[sender], members)
    _check_room(draft, flow, group, group.senders[sender])
    draft.add_stream(flow, sender, receivers, adjacency.interface, group.address, tracer.copies)

    reached = {copy.receiver for copy in tracer.copies.all}
    for name in (name for name in receivers if name not in reached):
        access = group.hosts.get(name)
        if not access or name in members or name not in network.paths.costs(group.root):
            draft.cut_off(flow, sender, name)
        elif hierarchy.covers(access.adjacencies[0].peer.node):
            draft.warn(flow, f'"{name}" has the wrong credential, so its Join will be refused')
        else:
            draft.warn(flow, f'"{name}" is not beneath "{group.root}", so its Join will be refused')


def _sharing(draft: CaseDraft, flow: Flow) -> list[Audience]:
    """Flows with one address are one group, with several senders."""
    assert flow.address
    if not flow.address.is_multicast or flow.address in LINK_LOCAL:
        raise SpecError.at(
            flow.where,
            f"address {flow.address} is not a group that hosts can join across routers; "
            "use one like 239.1.0.1, or leave it automatic",
        )
    flows = [each for each in draft.case.flows if each.address == flow.address]
    if other := next((each for each in flows if each.delivery != flow.delivery), None):
        raise SpecError.at(
            flow.where,
            f'flow "{other.name}" also uses {flow.address}, with delivery {other.delivery}; '
            "give each an address of its own",
        )
    return [(each, *audience) for each in flows for audience in each.receivers_by_sender()]


def _group(draft: CaseDraft, flow: Flow, audiences: Sequence[Audience]) -> GroupPlan:
    groups: list[GroupPlan] = draft.pending["mrt"]
    for known in groups:
        if known.address == flow.address:
            return known
    group = plan_group(draft.network, flow.address or draft.new_group(), audiences)
    draft.budget.spend(limits.PLANNED, len(group.hosts))
    groups.append(group)
    _configure_routers(draft, group, digest(options_of(flow).credential))
    # A program that names no interface joins on the one that the group's route has.
    for name, access in group.hosts.items():
        if name in group.senders:
            draft.add_route(flow, group.address, group.senders[name].adjacency.interface, None)
        elif len(draft.network.nodes[name].interfaces) > 1:
            draft.add_route(flow, group.address, access.adjacencies[0].interface, None)
    return group


def _check_room(draft: CaseDraft, flow: Flow, group: GroupPlan, sender: Sender) -> None:
    if sender.source_routed:
        first = sender.adjacency
        path = (first, *draft.network.paths.between(first.peer.node, group.root))
        room = min(draft.network.interface(hop).mtu for hop in hops_of(path)) - OPTION_BYTES
        if flow.size > room:
            raise SpecError.at(
                flow.where,
                f"the source route adds {OPTION_BYTES} bytes, so packets of {flow.size} would not "
                f'fit the links to "{group.root}"; use size: {room}, or to_root: circuit',
            )


def _configure_routers(draft: CaseDraft, group: GroupPlan, credential: bytes) -> None:
    """Writes each router's configuration for one group. The routers work out the circuits."""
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
