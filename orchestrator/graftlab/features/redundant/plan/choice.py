"""Chooses the links by which a stream's two legs leave its sender."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement

from graftlab.features.redundant.plan.arcs import Arc, wiring_of
from graftlab.features.redundant.plan.pair import Constraints, LegPair
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import LABEL_ROOM, WIRE_OVERHEAD, Adjacency, InterfacePlan
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.choice import SCHEMES
from graftlab.plan.te.graph import TeGraph, te_graph_of
from graftlab.registry import Scheme
from graftlab.spec.model import Flow
from graftlab.spec.model.steering import Objective

_MOST_ACCESSES = 6  # the nearest, of which each two are tried


class PairChooser:
    """Routes the streams of one flow."""

    def __init__(self, draft: CaseDraft, scheme: Scheme, flow: Flow, *, floods: bool) -> None:
        self._draft, self._scheme, self._flow, self._floods = draft, scheme, flow, floods

    def hearers(self, access: Adjacency, receivers: Sequence[str]) -> dict[str, InterfacePlan]:
        """Gives the receivers that hear a group on the sender's own LAN, with their interfaces."""
        adjacencies = self._draft.network.paths.adjacencies(access.interface.node)
        on_link = {a.peer.node: a.peer for a in adjacencies if a.interface is access.interface}
        return {each: on_link[each] for each in receivers if self._floods and each in on_link}

    def choose(self, sender: str, receivers: Sequence[str]) -> LegPair | None:
        """Gives None if no ingress router reaches a receiver."""
        network, graph = self._draft.network, self._graph()
        accesses = list(self._accesses(graph, sender))[:_MOST_ACCESSES]
        heard = [self.hearers(each, receivers) for each in accesses]
        constraints = Constraints(
            wiring_of(network),
            graph,
            tuple(each for each in receivers if not all(each in own for own in heard)),
            _copiers(network),
            self._flow.steering.tree or Objective.SHORTEST_PATH,
            _narrow_arcs(self._draft),
        )
        pairs = (_pair(constraints, each) for each in combinations_with_replacement(accesses, 2))
        useful = (each for each in pairs if any(each.routes(graph)))
        return (
            min(useful, key=lambda each: each.rank, default=None) if constraints.receivers else None
        )

    def _graph(self) -> TeGraph:
        network, scheme = self._draft.network, self._scheme
        graph: TeGraph = scheme.leg_graph(network) if scheme.leg_graph else te_graph_of(network)
        if not (reserve_bps := self._flow.steering.reserve_bps):
            return graph
        full = self._draft.engineering.bandwidth.without_room(reserve_bps)
        routers = graph.adjacencies
        return graph.where(lambda each: each.peer.node not in routers or full.isdisjoint(each.hops))

    def _accesses(self, graph: TeGraph, sender: str) -> Iterator[Adjacency]:
        network = self._draft.network
        gateways = network.paths.gateways(sender)
        ports = Counter((each.interface.name, each.peer.node) for each in gateways)
        for each in gateways:
            router = each.peer.node
            hears_twice = self._floods and ports[each.interface.name, router] > 1
            can_start = network.nodes[router].spec.role.classifies and graph.adjacencies[router]
            if can_start and not hears_twice:
                yield each


@lru_cache(maxsize=64)  # a sender's many groups often have the same members
def _pair(constraints: Constraints, accesses: tuple[Adjacency, Adjacency]) -> LegPair:
    return LegPair(constraints, accesses)


@lru_cache(maxsize=1)
def _copiers(network: Network) -> frozenset[str]:
    return frozenset(each for each in network.routers if network.nodes[each].spec.role.replicates)


@lru_cache(maxsize=1)
def _narrow_arcs(draft: CaseDraft) -> frozenset[Arc]:
    """Lists the arcs that could not carry two copies of each of the case's streams."""
    network = draft.network
    offered_bps = 2 * sum(map(_offered_bps, draft.case.flows))
    rates = (
        (arc, network.links[arc.link].spec.way(arc.end).mean_rate_bps)
        for arc in wiring_of(network).arcs.values()
    )
    return frozenset(arc for arc, rate_bps in rates if rate_bps and rate_bps < offered_bps)


def _offered_bps(flow: Flow) -> float:
    is_tree = flow.delivery not in SCHEMES or SCHEMES[flow.delivery].is_tree
    streams = sum(1 if is_tree else len(each) for _, each in flow.receivers_by_sender())
    return streams * flow.rate_bps * (1 + (WIRE_OVERHEAD + LABEL_ROOM) / flow.size)
