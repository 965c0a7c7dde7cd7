"""The labels of replication segments and of exits, and the statements that set them up."""

from collections.abc import Iterator

from graftlab.features.sr.agent.language import NAME, PREFIX
from graftlab.features.sr.plan.model import Exit, Placed
from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network
from graftlab.plan.node_labels import node_label

FIRST_ADJACENCY_LABEL = 24_000
SIDS = range(70_000, 100_000)  # a segment's Replication-SID is SIDS[its Replication-ID]
SET_ASIDE_SIDS = f"mpls label range {NAME} {SIDS[0]} {SIDS[-1]}"


def exit_by(network: Network, last: Adjacency) -> Exit:
    router = last.interface.node
    label = FIRST_ADJACENCY_LABEL + network.paths.adjacencies(router).index(last)
    return Exit(last.peer.node, router, last.interface.name, last.next_hop, label)


def adjacency_label(last: Exit) -> str:
    """Pops the label and sends the packet to the neighbour. All flows that way share it."""
    return f"mpls static in-label {last.label} {_towards(last)}"


def definition(network: Network, segment: Placed) -> Iterator[str]:
    head, shape = f"{PREFIX} {segment.number}", segment.shape
    yield f"{head} filter {segment.filter}" if segment.filter else f"{head} sid {_sid(segment)}"
    targets = [(each.shape.router, _sid(each), each.shape.via) for each in segment.downstream]
    targets += ((each.router, each.label, each.via) for each in shape.far_exits)
    for router, label, via in targets:
        if via:
            first, *others = (exit_by(network, each) for each in via)
            stack = " ".join(map(str, (*(each.label for each in others), label)))
            yield f"{head} branch {_towards(first)} out-label {stack}"
        else:
            yield f"{head} branch node-label {node_label(network, router)} out-label {label}"
    yield from (f"{head} deliver {_towards(each)}" for each in shape.own_exits)


def removal(number: int) -> str:
    return f"no {PREFIX} {number}"


def _sid(segment: Placed) -> int:
    return SIDS[segment.number]


def _towards(last: Exit) -> str:
    return f"interface {last.interface} next-hop {last.next_hop}"
