"""`delivery: p2mp`: unicast LSPs that graft routers join into a tree (the paper's figure 7)."""

from collections.abc import Sequence

from graftlab.errors import SpecError
from graftlab.plan.draft import CaseDraft, Copies
from graftlab.plan.schemes import grafting
from graftlab.plan.schemes.access import add_flood, choose_entrance
from graftlab.plan.schemes.base import Scheme, check_free
from graftlab.plan.topology import topology_of
from graftlab.plan.trees.legs import legs_of
from graftlab.spec.features.steering import steering_of
from graftlab.spec.model import Flow


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network = draft.network
    if flow.address:
        check_free(network, flow, flow.address)
    address = flow.address or draft.new_group()
    rules = grafting.rules_of(network, flow)
    starts = {routers[0] for each, routers in steering_of(flow).paths if each in receivers}
    starts &= {way.peer.node for way in network.paths.gateways(sender)}

    def objection(ingress: str) -> SpecError | None:
        if starts and ingress not in starts:
            message = f'the paths do not begin at "{ingress}", which reaches more receivers'
            return SpecError.at(flow.where, f"{message}; begin them there")
        return grafting.lacks_graft(network, flow, rules, ingress)

    entrance = choose_entrance(network, flow, sender, receivers, address.is_multicast, objection)
    copies = Copies()
    if entrance is None:
        draft.add_stream(flow, sender, receivers, None, address, copies)
    else:
        access, beyond = entrance.access, entrance.beyond
        draft.add_route(flow, address, access.interface, access.peer)
        floods = address.is_multicast
        parent = add_flood(network, entrance, copies) if floods else copies.add(None, access.hops)
        topology = topology_of(network)
        trees = [grafting.plan_tree(draft, flow, rules, access, beyond, topology)] if beyond else []
        for trunk in legs_of(trees, rules)[:1]:
            grafting.add_copies(copies, parent, trunk)
        stream = draft.add_stream(flow, sender, receivers, access.interface, address, copies)
        if trees:
            grafting.entrust(draft, rules, [(stream, access)], beyond, trees)
    on_link, reached = (entrance.on_link, {*entrance.beyond}) if entrance else ({}, set())
    for receiver in receivers:
        if receiver in on_link:
            draft.listen(flow, receiver, address, [on_link[receiver]])
        elif receiver in reached:  # a repair may bring the tree to any of its links
            draft.listen(flow, receiver, address, network.nodes[receiver].interfaces)
        else:
            draft.listen(flow, receiver, address, [])
            draft.cut_off(flow, sender, receiver)


SCHEME = Scheme(
    "p2mp", plan, keys=(*grafting.TREE_KEYS, "paths"), is_tree=True, verbs=("join", "leave")
)
