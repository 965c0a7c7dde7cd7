"""Plans node labels: SR-MPLS prefix SIDs (RFC 8660), which lead to a router along IP's routes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network

FIRST_LABEL = 16000  # of the SR Global Block, which is the same on every router


def node_label(network: Network, router: str) -> int:
    return _labels(network)[router]


def add_node_labels(draft: CaseDraft, targets: Iterable[str]) -> None:
    """Has every router forward the labels of these routers. Call it once, with all of them."""
    network, wanted = draft.network, dict.fromkeys(targets)
    for router in network.routers if wanted else ():
        draft.configure(router, _statements(network, router, wanted))


def add_node_label_copies(
    copies: Copies, parent: int | None, path: Sequence[Adjacency], inner: int = 1
) -> int | None:
    """Adds the crossings of a packet that has `inner` labels under the node label of `path`'s end.

    The node label is popped before the last router. Returns the last crossing.
    """
    for steps_left, adjacency in zip(reversed(range(len(path))), path, strict=True):
        parent = copies.add(parent, adjacency.hops, inner + bool(steps_left))
    return parent


@lru_cache(maxsize=1)
def _labels(network: Network) -> Mapping[str, int]:
    return {name: label for label, name in enumerate(network.routers, start=FIRST_LABEL)}


def _statements(network: Network, router: str, targets: Mapping[str, None]) -> Iterator[str]:
    for target in targets:
        yield f"mpls node-label {node_label(network, target)} address {network.loopback(target)}"
    for each in network.paths.adjacencies(router):
        if each.peer.node in targets:
            yield f"mpls node-label {node_label(network, each.peer.node)} pop-to {each.next_hop}"
