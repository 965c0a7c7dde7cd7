"""Writes routers' BIER statements, for the plan and again for the controller."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

from graftlab.features.bier.plan.model import BierStream, SubDomain
from graftlab.features.bier.plan.routes import Birt
from graftlab.features.bier.protocol.tables import by_neighbour
from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network
from graftlab.plan.node_labels import node_label

# Each statement, by its router and by the words that follow `no` to remove it.
Statements = dict[tuple[str, str], str]


def own_statements(sub_domain: SubDomain, bfr_id: int | None) -> Iterator[str]:
    head = f"bier sub-domain {sub_domain.number}"
    yield f"{head} bit-string-length {sub_domain.length}"
    yield f"{head} labels {sub_domain.labels[0]} {sub_domain.labels[-1]}"
    if bfr_id:
        yield f"{head} bfr-id {bfr_id}"


def table_statements(
    network: Network, sub_domain: SubDomain, birts: Mapping[str, Birt]
) -> Statements:
    statements = {}
    for router, birt in birts.items():
        for neighbour, bfr_ids in by_neighbour(birt).items():
            if neighbour.router == router:
                continue
            settings: dict[str, object] = {"label": sub_domain.labels[0]}
            if adjacency := neighbour.adjacency:
                address, settings["interface"] = adjacency.next_hop, adjacency.interface.name
            else:
                address = network.loopback(neighbour.router)
                settings["node-label"] = node_label(network, neighbour.router)
            settings["bfr-ids"] = as_ranges(bfr_ids)
            for name, value in settings.items():
                words = f"bier sub-domain {sub_domain.number} neighbour {address} {name}"
                statements[router, words] = f"{words} {value}"
    return statements


def flow_statements(
    stream: BierStream, last_hops: Iterable[Adjacency], bfr_ids: Mapping[str, int]
) -> Statements:
    """`last_hops` lead to the hosts that are to get the stream."""
    head, statements = f"bier flow {stream.source} {stream.group}", {}
    for last in last_hops:
        line = f"{head} interface {last.interface.name} next-hop {last.next_hop}"
        statements[last.interface.node, line] = line
    if egresses := sorted({bfr_ids[router] for router, _ in statements}):
        words = f"{head} sub-domain {stream.sub_domain}"
        statements[stream.ingress, words] = f"{words} bfr-ids {as_ranges(egresses)}"
    return statements


def as_ranges(rising: Iterable[int]) -> str:
    """Writes 1, 2, 3 and 7 as 1-3,7."""
    groups = groupby(enumerate(rising), key=lambda pair: pair[1] - pair[0])
    runs = ([number for _, number in run] for _, run in groups)
    return ",".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
