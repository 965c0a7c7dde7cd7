"""A case's traffic engineering: the bandwidth that is left, and the LSPs that the NIMS manages."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

from graftlab.frozen import frozen
from graftlab.plan.model import Hop
from graftlab.plan.network.network import Network
from graftlab.plan.te.bandwidth import Bandwidth
from graftlab.plan.te.demand import Demand
from graftlab.plan.te.graph import Path
from graftlab.router.config.model import Tunnel
from graftlab.spec.model import Flow


@frozen
class ManagedLsps:
    """The demands that the NIMS serves, and each router's generated objects that meet them."""

    demands: tuple[Demand, ...]
    objects: Mapping[str, frozenset[int | str]]  # tunnels by number, and grafts by name


class TrafficEngineering:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.demands: list[Demand] = []
        self.objects: defaultdict[str, set[int | str]] = defaultdict(set)
        self.protected: list[tuple[Flow, list[Path]]] = []

    @cached_property
    def bandwidth(self) -> Bandwidth:
        return Bandwidth(capacities(self._network))

    def managed_lsps(self) -> ManagedLsps | None:
        objects = {router: frozenset(each) for router, each in self.objects.items()}
        return ManagedLsps(tuple(self.demands), objects) if self.demands else None


def capacities(network: Network) -> dict[Hop, int]:
    """Returns each hop's reservable bandwidth: its rate or RSVP limit, less users' own tunnels."""
    left = {
        each.hop: rate_bps
        for link in network.links
        for each in link.interfaces
        if (rate_bps := link.spec.way(each.hop.end).rate_bps)
    }
    for node in network.nodes.values():
        limits = dict(node.config.bandwidths)
        left |= {each.hop: limits[each.name] for each in node.interfaces if each.name in limits}
    for name, node in network.nodes.items():
        for tunnel in (each for each in node.config.tunnels if each.enabled and each.bandwidth_bps):
            for hop in left.keys() & _hops(network, name, tunnel):
                left[hop] -= tunnel.bandwidth_bps
    return left


def _hops(network: Network, head: str, tunnel: Tunnel) -> list[Hop]:
    hops: list[Hop] = []
    for end in tunnel.ends:
        node = head
        for address in (*end.explicit_route, end.address):
            if stretch := network.ip_hops(node, address):
                hops += stretch
                node = network.segments.receiver(stretch[-1])
    return hops
