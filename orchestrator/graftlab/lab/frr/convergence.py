"""Checks whether a router's routes have converged to those of the plan."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from ipaddress import IPv4Address

from graftlab.linux.netlink.routing_table import RouteLookup
from graftlab.linux.netns import entered
from graftlab.plan import Network
from graftlab.plan.model import Hop, NodeSetup

_MOST_PATHS = 16  # every build of FRR keeps at least as many equal ones


def next_hops(
    network: Network, node: str, namespace: int, addresses: Iterable[IPv4Address]
) -> dict[IPv4Address, tuple[Hop, ...] | None]:
    """Asks the kernel for the hops to the next IP node towards each address. None: no route."""
    interfaces = {each.index: each for each in network.nodes[node].interfaces}

    def hops_to(found: tuple[IPv4Address, int] | None) -> tuple[Hop, ...] | None:
        if found is None or found[1] not in interfaces:
            return None
        neighbour, interface = found[0], interfaces[found[1]]
        if hops := network.crossing(node, interface.name, neighbour):
            return hops
        owner = network.owner(neighbour)  # a host is also reached by its other addresses
        return network.lan_path(interface, owner) if owner else None

    with entered(namespace):
        routes = RouteLookup()
    with closing(routes):
        return {address: hops_to(routes.lookup(address)) for address in addresses}


def _is_connected(network: Network, node: str, address: IPv4Address) -> bool:
    return any(address in each.addresses[0].network for each in network.nodes[node].interfaces)


class ExpectedRoutes:
    """Expects the plan's next hop to each host and loopback, and any route to other addresses.

    A router's address on a link is reached by way of its subnet, from whichever end is nearer.
    """

    def __init__(self, network: Network, router: str, setup: NodeSetup) -> None:
        self._network, self._router = network, router
        self._planned: dict[IPv4Address, tuple[Hop, ...] | None] = {}
        self._others: list[IPv4Address] = []
        self._choices: dict[str, int] = {}
        self._shared: dict[IPv4Address, int] = {}  # with `ecmp`: how many next hops a host has
        paths = network.paths
        for name, cost in paths.costs(router).items():
            if name == router:
                continue
            node = network.nodes[name]
            exact = [node.loopback] if node.loopback else []
            on_links = [each.ip for interface in node.interfaces for each in interface.addresses]
            if node.spec.role.is_router:
                self._others += on_links
                self._choices[f"{node.loopback}/32"] = sum(
                    paths.costs_to(name).get(adjacency.peer.node) == cost - adjacency.cost
                    for adjacency in paths.gateways(router)
                )
            else:
                exact += on_links
                if network.spec.ecmp and (shared := paths.shared_steps(router, name))[1:]:
                    routed = (a for a in exact if not _is_connected(network, router, a))
                    self._shared |= dict.fromkeys(routed, len(shared))
            self._planned |= {each: network.forward(router, each, setup) for each in exact}
        self._others = [each for each in self._others if network.forward(router, each, setup)]

    def missing(self, namespace: int, choices: Mapping[str, int]) -> str | None:
        """Describes the first route that is wrong. `choices` counts FRR's equal-cost next hops."""
        found = next_hops(self._network, self._router, namespace, (*self._planned, *self._others))
        for address, hops in found.items():
            if hops != self._planned.get(address, hops or ()):
                lacks = "no shortest route" if hops else "no route"
                return f"{lacks} to {self._network.owner(address)} ({address})"
        for prefix, count in self._choices.items():
            if choices.get(prefix, 1) < min(count, _MOST_PATHS):
                return f"not all {count} equal routes to {prefix}"
        with entered(namespace), closing(RouteLookup()) as routes:
            for address, count in self._shared.items():
                if len(routes.next_hops(address)) < min(count, _MOST_PATHS):
                    return f"not all {count} equal routes to {address}"
        return None
