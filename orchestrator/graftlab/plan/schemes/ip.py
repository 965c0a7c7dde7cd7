"""`delivery: ip`: a stream for each receiver, routed without labels."""

from collections.abc import Sequence

from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.schemes.base import add_lost_stream, nearest_address
from graftlab.registry import Scheme
from graftlab.spec.model import Flow


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network = draft.network
    for receiver in receivers:
        address = nearest_address(network, sender, receiver)
        if address is None:
            add_lost_stream(draft, flow, sender, receiver)
            continue
        hops, copies = network.ip_hops(sender, address), Copies()
        copies.add(None, hops, receiver=receiver)
        draft.add_stream(flow, sender, [receiver], network.interface(hops[0]), address, copies)


SCHEME = Scheme("ip", plan, is_plain_ip=True)
