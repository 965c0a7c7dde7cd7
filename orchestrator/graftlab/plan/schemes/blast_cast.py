"""`delivery: blast-cast`: members send to each other over one tree of two-way LSPs."""

from collections.abc import Iterator, Mapping, Sequence

from graftlab.errors import SpecError
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network
from graftlab.plan.schemes import grafting
from graftlab.plan.schemes.base import not_an_ingress
from graftlab.plan.te.demand import usable_by
from graftlab.plan.te.graph import te_graph_of
from graftlab.plan.te.tree import LspTree, TreeRules
from graftlab.plan.te.tree_lsps import lsps_of
from graftlab.registry import Scheme
from graftlab.spec.model import Flow
from graftlab.spec.model.actions import late_joiners


def plan(draft: CaseDraft, flow: Flow, sender: str, _receivers: Sequence[str]) -> None:
    """Plans the whole flow when it is called for the first sender, as all share one tree."""
    if sender != flow.senders[0]:
        return
    _check(flow)
    network, group = draft.network, flow.address or draft.new_group()
    rules = grafting.rules_of(network, flow)
    accesses = {each: found for each in flow.senders if (found := _access(network, flow, each))}
    trees = list(_trees(draft, flow, rules, accesses))
    firsts = {lsp.sender: lsp for lsp in lsps_of(trees, rules) if lsp.sender}
    sources = []
    for member, others in flow.receivers_by_sender():
        access, copies = accesses.get(member), Copies()
        if access:
            # Sent to the router alone: a flooded packet would reach a member on this LAN twice.
            draft.add_route(flow, group, access.interface, access.peer, floods=False)
            parent = copies.add(None, access.hops)
            if member in firsts:
                grafting.add_copies(copies, parent, firsts[member])
        out_interface = access.interface if access else None
        stream = draft.add_stream(flow, member, others, out_interface, group, copies)
        draft.listen(flow, member, group, [out_interface] if out_interface else [])
        sources += [(stream, access)] if access else []
        reachable = network.paths.costs(access.peer.node) if access else {}
        for other in others:
            if other not in accesses or accesses[other].peer.node not in reachable:
                draft.cut_off(flow, member, other)
    if sources:
        grafting.configure_trees(draft, rules, sources, list(accesses), trees)


def _check(flow: Flow) -> None:
    if not flow.many_to_many:
        raise SpecError.at(
            flow.where,
            'delivery blast-cast takes "members" in place of "from" and "to"; '
            "list the hosts there, or use delivery p2mp",
        )
    if flow.address and not flow.address.is_multicast:
        raise SpecError.at(
            flow.where,
            f"each member would both send to {flow.address} and own it, so its packets would "
            "never leave; use a multicast group, such as 239.0.0.1",
        )


def _access(network: Network, flow: Flow, member: str) -> Adjacency | None:
    """Returns the adjacency to the member's nearest router that can filter."""
    gateways = network.paths.gateways(member)
    fit = [each for each in gateways if network.nodes[each.peer.node].spec.role.classifies]
    if gateways and not fit:
        raise not_an_ingress(network, flow, member, gateways[0].peer.node)
    return next(iter(fit), None)


def _trees(
    draft: CaseDraft, flow: Flow, rules: TreeRules, accesses: Mapping[str, Adjacency]
) -> Iterator[LspTree]:
    """Yields a tree for each connected component of the network that has two members or more."""
    network = draft.network
    topology = usable_by([*accesses.values()], rules, te_graph_of(network))
    waiting = sorted(accesses, key=late_joiners(draft.case, flow).__contains__)
    while waiting:
        access = accesses[waiting.pop(0)]
        reachable = topology.costs_from(access.peer.node)
        others = [each for each in waiting if accesses[each].peer.node in reachable]
        waiting = [each for each in waiting if each not in others]
        if others:
            if error := grafting.lacks_graft(network, flow, rules, access.peer.node):
                raise error
            yield grafting.plan_tree(draft, flow, rules, access, others, topology)


SCHEME = Scheme(
    "blast-cast", plan, keys=(*grafting.TREE_KEYS, "members"), is_tree=True, verbs=("join", "leave")
)
