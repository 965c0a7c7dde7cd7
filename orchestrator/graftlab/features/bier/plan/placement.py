"""Chooses the core routers whose upgrade to BIER saves a flow the most load, for `max_grafts`.

Load is the `metric` of each link that a copy crosses. BIER cannot leave IP's paths, so only a
router that several of those paths cross can save anything.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import accumulate, combinations, pairwise
from math import comb

from graftlab.features.bier.plan.domain import edge_routers, length_of, number_routers
from graftlab.features.bier.protocol.tables import place_of
from graftlab.plan.network.network import Network
from graftlab.spec.model import Flow

_MOST_STEPS = 2_000_000  # of the exact search: about a second

_Way = list[tuple[str, int]]  # each router from the ingress to an egress, with its distance


def best_grafts(network: Network, flow: Flow, k: int) -> tuple[str, ...]:
    """Tries every choice if they are few, and otherwise adds the best router again and again."""
    edge = edge_routers(network, [flow])
    trees = list(_trees(network, flow, edge))
    shared = {name for tree in trees for name in _shared(tree)} - edge
    able = [n for n in network.routers if n in shared and network.nodes[n].spec.role.replicates]

    def load(chosen: Collection[str]) -> int:
        routers = edge.union(chosen)
        return sum(_load(tree, routers) for tree in trees)

    steps = sum(len(way) for tree in trees for way in tree)
    if comb(len(able), k := min(k, len(able))) * steps <= _MOST_STEPS:
        best = min(combinations(able, k), key=load)
    else:
        best = ()
        for _ in range(k):
            best = min(((*best, name) for name in able if name not in best), key=load)
    for name in best:
        if load(fewer := tuple(each for each in best if each != name)) == load(best):
            best = fewer
    # An empty choice would mean every router. One at the edge has BIER in any case.
    return best or tuple(name for name in network.routers if name in edge)[:1]


def _trees(network: Network, flow: Flow, edge: set[str]) -> Iterator[list[_Way]]:
    """Yields the ways of each BIER packet: there is one for each sender and set."""
    bfr_ids = number_routers(network, edge)
    for sender, receivers in flow.receivers_by_sender():
        by_set = defaultdict(list)
        for receiver in receivers:
            if path := network.paths.between(sender, receiver)[:-1]:
                distances = accumulate(each.cost for each in path)
                way = list(zip((each.peer.node for each in path), distances, strict=True))
                by_set[place_of(bfr_ids[way[-1][0]], length_of(flow))[0]].append(way)
        yield from by_set.values()


def _shared(tree: list[_Way]) -> Iterator[str]:
    """Yields the routers that are on the way to several egresses."""
    egresses: dict[str, str] = {}
    for way in tree:
        egress = way[-1][0]
        yield from (name for name, _ in way if egresses.setdefault(name, egress) != egress)


def _load(tree: list[_Way], routers: Collection[str]) -> int:
    """Each router with BIER gets one copy, from the one before it."""
    lengths: dict[str, int] = {}
    for way in tree:
        stops = (each for each in way if each[0] in routers)
        lengths |= {name: far - near for (_, near), (name, far) in pairwise(stops)}
    return sum(lengths.values())
