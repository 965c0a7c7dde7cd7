"""The network link by link. Switches are nodes here, as paths over one LAN may share its links."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network
from graftlab.plan.te.graph import Path, TeGraph


class Arc(NamedTuple):
    """One direction of a link."""

    near: str
    far: str
    link: int  # below 0 if it is no link, but only a part of a problem's statement
    end: int
    cost: int


Walk = tuple[Arc, ...]
Inward = Mapping[str, list[Arc]]  # by node: the arcs that lead to it


class Wiring:
    """Converts between a network's adjacencies and its arcs. It holds nothing else of it."""

    def __init__(self, network: Network) -> None:
        self.arcs = {
            port.hop: Arc(port.node, link.spec.ends[1 - end], port.hop.link, end, way.metric)
            for link in network.links
            for end, port in enumerate(link.interfaces)
            for way in [link.spec.way(end)]
        }
        self._adjacencies = {
            self.walk([each]): each
            for name in network.routers
            for each in network.paths.adjacencies(name)
        }

    def walk(self, path: Iterable[Adjacency]) -> Walk:
        return tuple(self.arcs[hop] for adjacency in path for hop in adjacency.hops)

    def path(self, walk: Walk) -> Path:
        """`walk` begins at a router, and does not end at a switch."""
        path, start = [], 0
        for stop in range(1, len(walk) + 1):
            if adjacency := self._adjacencies.get(walk[start:stop]):
                path.append(adjacency)
                start = stop
        return tuple(path)


@lru_cache(maxsize=1)
def wiring_of(network: Network) -> Wiring:
    return Wiring(network)


def inward(arcs: Iterable[Arc]) -> Inward:
    found = defaultdict(list)
    for arc in dict.fromkeys(arcs):
        found[arc.far].append(arc)
    return found


@lru_cache(maxsize=4)
def usable_arcs(wiring: Wiring, allowed: TeGraph, working: TeGraph) -> Inward:
    adjacencies = (each for own in allowed.adjacencies.values() for each in own)
    return inward(wiring.walk(each for each in adjacencies if working.has((each,))))
