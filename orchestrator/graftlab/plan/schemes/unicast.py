"""`delivery: unicast`: a stream and an LSP for each receiver (the graft paper's figure 8)."""

from collections.abc import Sequence

from graftlab.plan.draft import CaseDraft, Copies
from graftlab.plan.schemes.base import (
    Scheme,
    add_copies_to_host,
    add_lost_stream,
    add_lsp_to_host,
    nearest_address,
    not_an_ingress,
)
from graftlab.spec.model import Flow


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network = draft.network
    for receiver in receivers:
        address = nearest_address(network, sender, receiver)
        access = network.forward(sender, address) if address else None
        if not address or not access:
            add_lost_stream(draft, flow, sender, receiver)
            continue
        way_out = network.interface(access[0])
        first = network.segments.receiver(access[-1])
        copies = Copies()
        if first == receiver:
            draft.warn(flow, f'no router lies between "{sender}" and "{receiver}", so no LSP does')
            copies.add(None, access, receiver=receiver)
            draft.add_stream(flow, sender, [receiver], way_out, address, copies)
            continue
        if not network.nodes[first].spec.role.classifies:
            raise not_an_ingress(network, flow, sender, first)
        path = network.paths.between(first, receiver)
        add_copies_to_host(copies, copies.add(None, access), path)
        stream = draft.add_stream(flow, sender, [receiver], way_out, address, copies)
        add_lsp_to_host(draft, flow, path, carrying=stream)


SCHEME = Scheme("unicast", plan)
