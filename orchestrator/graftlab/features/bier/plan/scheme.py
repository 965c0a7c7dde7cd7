"""`delivery: bier`: the ingress writes the receivers' routers into each packet, as a bit each."""

from collections import defaultdict, deque
from collections.abc import Sequence

from graftlab.features.bier.plan.domain import DomainDraft, length_of
from graftlab.features.bier.plan.model import BierStream, SubDomain
from graftlab.features.bier.plan.routes import last_hop
from graftlab.features.bier.protocol.header import size_after_label
from graftlab.features.bier.protocol.tables import bit_strings
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network
from graftlab.plan.predict.crossings import LABEL_SIZE
from graftlab.plan.schemes.tree_stream import TreeStream
from graftlab.plan.te.graph import te_graph_of
from graftlab.spec.model import Flow


def label_room(flow: Flow) -> int:
    """Gives the most that a packet gains: a node label, and the whole BIER header."""
    return 2 * LABEL_SIZE + size_after_label(length_of(flow))


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    tree = TreeStream(draft, flow, sender, receivers)
    if tree.attachment is None or not tree.attachment.beyond:
        tree.finish()
        return
    if not draft.pending["bier"]:
        draft.pending["bier"].append(DomainDraft(draft))
    domain: DomainDraft = draft.pending["bier"][0]
    sub_domain = domain.sub_domain(flow)
    ingress, beyond = tree.attachment.access.peer.node, tree.attachment.beyond
    _add_copies(draft.network, domain, sub_domain, tree, ingress, beyond)
    stream = tree.finish()
    source, group = stream.on_wire(stream.source), stream.on_wire(stream.destination)
    domain.streams[stream.id] = BierStream(
        flow.name, sender, source, group, sub_domain.number, ingress, beyond, flow.many_to_many
    )


def _add_copies(
    network: Network,
    domain: DomainDraft,
    sub_domain: SubDomain,
    tree: TreeStream,
    ingress: str,
    receivers: Sequence[str],
) -> None:
    """Follows one packet through the routers' tables, each of which sends in its own order."""
    graph, bifts = te_graph_of(network), domain.bifts[sub_domain.number]
    hosts: defaultdict[str, list[Adjacency]] = defaultdict(list)
    for last in filter(None, (last_hop(graph, ingress, each) for each in receivers)):
        hosts[last.interface.node].append(last)
    strings = bit_strings((domain.bfr_ids[each] for each in hosts), sub_domain.length)
    added = size_after_label(sub_domain.length)
    packets = deque((ingress, tree.parent, si, bits) for si, bits in strings.items())
    while packets:
        router, parent, si, bits = packets.popleft()
        for neighbour, kept in bifts[router].copies(si, bits):
            if neighbour.router == router:
                for last in sorted(hosts[router], key=lambda each: each.next_hop):
                    tree.copies.add(parent, last.hops, receiver=last.peer.node)
                continue
            path, copy = graph.route(router, neighbour.router) or (), parent
            for each in path:  # the router before the last pops the node label
                labels = 1 if each is path[-1] else 2
                copy = tree.copies.add(copy, each.hops, labels, header_bytes=added)
            packets.append((neighbour.router, copy, si, kept))
