"""Chooses each host's router for a group: the best one, or the gateway of its plain IGMP LAN."""

from collections import Counter
from collections.abc import Callable
from math import inf

from graftlab.errors import SpecError
from graftlab.features.mrt.plan.hierarchy import Hierarchy, speaks_mrt
from graftlab.features.mrt.spec.model import PLAIN_IGMP, PlainIgmp
from graftlab.plan.model import Adjacency, Hop
from graftlab.plan.network.network import Network


class AccessRouters:
    def __init__(self, network: Network, hierarchy: Hierarchy) -> None:
        self._network = network
        self._hierarchy = hierarchy
        self._costs = network.paths.costs(hierarchy.root)
        self._gateways: dict[int, Hop] = {}  # by each plain LAN's first link
        if plain := PLAIN_IGMP.of(network.spec):
            for hop in (hop for name in plain.nodes for hop in network.segments.ports[name]):
                self._elect_gateway(hop, plain)

    def gateway(self, host: str) -> Adjacency | None:
        """Returns the adjacency to the host's gateway, if the host is on a plain IGMP LAN."""
        adjacencies = filter(self._is_gateway, self._network.paths.gateways(host))
        return min(adjacencies, key=self._rank(scoped=True), default=None)

    def for_joining(self, host: str) -> tuple[Adjacency, ...]:
        """Lists the host's routers, best first, without those that refuse it unless all do."""
        rank = self._rank(scoped=True)
        ranked = sorted(self._network.paths.gateways(host), key=rank)
        return tuple(each for each in ranked if rank(each)[:2] == rank(ranked[0])[:2])

    def for_sending(self, host: str) -> Adjacency | None:
        return min(self._network.paths.gateways(host), key=self._rank(scoped=False), default=None)

    def _rank(self, *, scoped: bool) -> Callable[[Adjacency], tuple[bool, bool, float]]:
        def rank(adjacency: Adjacency) -> tuple[bool, bool, float]:
            unfit, outside, cost = self._merit(adjacency.peer.node)
            return unfit, outside and scoped, cost + adjacency.cost

        return rank

    def _merit(self, router: str) -> tuple[bool, bool, float]:
        """Less is better. The root wins, so it never takes another gateway's copy for a new one."""
        unfit = not speaks_mrt(self._network, router)
        return unfit, not self._hierarchy.covers(router), self._costs.get(router, inf)

    def _is_gateway(self, adjacency: Adjacency) -> bool:
        lan = self._network.segments.of(adjacency.peer.hop).links[0]
        return self._gateways.get(lan) == adjacency.peer.hop

    def _elect_gateway(self, hop: Hop, plain: PlainIgmp) -> None:
        segments, nodes = self._network.segments, self._network.nodes
        lan = segments.of(hop)
        ports = [each for each in lan.members if nodes[segments.sender(each)].spec.role.is_router]
        for router, count in Counter(map(segments.sender, ports)).items():
            if count > 1:
                raise SpecError.at(
                    plain.where,
                    f'"{router}" has several links to the plain LAN of "{segments.sender(hop)}", '
                    "so it would hear its own packets there; keep one",
                )
        if ports:
            self._gateways[lan.links[0]] = min(ports, key=lambda p: self._merit(segments.sender(p)))
