"""`delivery: unicast`: a stream and an LSP for each receiver (the graft paper's figure 8)."""

from collections.abc import Sequence

from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.schemes import grafting
from graftlab.plan.schemes.base import add_lost_stream, nearest_address, not_an_ingress
from graftlab.plan.te.graph import te_graph_of
from graftlab.plan.te.tree_lsps import lsps_of
from graftlab.registry import Scheme
from graftlab.spec.model import Flow


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network = draft.network
    rules = grafting.rules_of(network, flow, grafted=False)
    for receiver in receivers:
        address = nearest_address(network, sender, receiver)
        hops = network.forward(sender, address) if address else None
        if not address or not hops:
            add_lost_stream(draft, flow, sender, receiver)
            continue
        out_interface = network.interface(hops[0])
        first = network.segments.receiver(hops[-1])
        copies = Copies()
        if first == receiver:
            draft.warn(flow, f'no router lies between "{sender}" and "{receiver}", so no LSP does')
            copies.add(None, hops, receiver=receiver)
            draft.add_stream(flow, sender, [receiver], out_interface, address, copies)
            continue
        if not network.nodes[first].spec.role.classifies:
            raise not_an_ingress(network, flow, sender, first)
        access = next(each for each in network.paths.adjacencies(sender) if each.hops == hops)
        trees = [grafting.plan_tree(draft, flow, rules, access, [receiver], te_graph_of(network))]
        grafting.add_copies(copies, copies.add(None, hops), *lsps_of(trees, rules))
        stream = draft.add_stream(flow, sender, [receiver], out_interface, address, copies)
        grafting.configure_trees(draft, rules, [(stream, access)], [receiver], trees)


SCHEME = Scheme(
    "unicast", plan, keys=("reserve", "protect", "paths", "redundant"), plan_legs=grafting.plan_legs
)
