"""Computes table 1 of the DFP paper for a given network."""

from graftlab.frozen import frozen
from graftlab.plan.network.network import Network


@frozen
class Table1:
    routers: int
    circuits: int  # C
    mean_distance: float  # H: over all pairs of routers, each router with itself among them

    def control_hops(self, protocol: str) -> float:
        return 2.0 * (self.mean_distance if protocol == "dfp" else self.circuits)

    def data_hops(self, protocol: str) -> float:
        return self.mean_distance * (2 if protocol == "dfp" else 1)


def table1(network: Network) -> Table1:
    """Distances are in hops, along the paths that the metrics choose."""
    routers = dict.fromkeys(network.routers)
    total = 0
    for target in routers:
        costs, hops = network.paths.costs_to(target), {target: 0}
        for router in sorted(routers.keys() & costs.keys(), key=costs.__getitem__):
            if adjacency := network.paths.step(router, target):
                hops[router] = hops[adjacency.peer.node] + 1
        total += sum(hops.values())
    segments = network.segments
    circuits = sum(
        len({segments.sender(hop) for hop in each.members} & routers.keys()) > 1
        for each in segments.all
    )
    return Table1(len(routers), circuits, total / len(routers) ** 2)
