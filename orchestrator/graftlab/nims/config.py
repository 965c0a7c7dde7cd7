"""The NIMS's configuration: the network as it was built, and the LSPs that it manages.

A case's events are not part of it.
"""

from collections.abc import Mapping
from ipaddress import IPv4Address

from graftlab.frozen import frozen
from graftlab.plan.model import LABEL_ROOM, WIRE_OVERHEAD, Hop
from graftlab.plan.network.network import Network
from graftlab.plan.te.engineering import ManagedLsps, capacities
from graftlab.plan.te.graph import Path, Step, step_of, te_graph_of
from graftlab.plan.te.router_draft import reserved_tunnels
from graftlab.spec.model import Link, Role


@frozen
class NimsConfig:
    managed_lsps: ManagedLsps
    adjacencies: Mapping[str, Path]  # each router's adjacencies
    loopbacks: Mapping[str, IPv4Address]
    lsp_ends: Mapping[Step, IPv4Address]  # for each step from a router to a host
    capacities: Mapping[Hop, int]
    flights_s: tuple[float, ...]  # by link: the longest that a packet takes once it is sent
    waits_s: tuple[float, ...]  # by link: the longest that a packet waits to be sent
    reserved: Mapping[str | None, set[int]]  # the tunnel numbers that users' own files take

    def crossing_s(self, path: Path, *, queued: bool = True) -> float:
        links = (hop.link for adjacency in path for hop in adjacency.hops)
        return sum(self.flights_s[link] + queued * self.waits_s[link] for link in links)


def nims_config_of(network: Network, managed_lsps: ManagedLsps) -> NimsConfig:
    adjacencies = te_graph_of(network).adjacencies
    return NimsConfig(
        managed_lsps,
        adjacencies,
        {name: node.loopback for name, node in network.nodes.items() if node.loopback},
        {
            step_of(adjacency): network.lsp_end(adjacency)
            for each in adjacencies.values()
            for adjacency in each
            if network.nodes[adjacency.peer.node].spec.role is Role.HOST
        },
        capacities(network),
        tuple(link.spec.longest_flight_s + link.node_delay_ns / 1e9 for link in network.links),
        tuple(max(map(_longest_wait_s, link.spec.ways)) for link in network.links),
        reserved_tunnels(network),
    )


def _longest_wait_s(link: Link) -> float:
    queued_bits = 8 * (link.queue + 1) * (link.mtu + LABEL_ROOM + WIRE_OVERHEAD)
    return queued_bits / rate_bps if (rate_bps := link.mean_rate_bps) else 0
