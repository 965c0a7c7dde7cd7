"""A planned testbed: its nodes and links, and how IP packets cross them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network
from types import MappingProxyType

from graftlab.errors import Problem, SpecError
from graftlab.plan.ipv6 import ChosenIpv6
from graftlab.plan.model import (
    LABEL_ROOM,
    Adjacency,
    Hop,
    InterfacePlan,
    NodePlan,
    NodeSetup,
    PlannedRoute,
)
from graftlab.plan.network.address_map import AddressMap, Run, cover
from graftlab.plan.network.addressing import assign_addresses, plan_links
from graftlab.plan.network.multipath import MultipathRoutes
from graftlab.plan.network.own_config import check_own_configs, parse_own_config
from graftlab.plan.network.paths import Paths
from graftlab.plan.network.segments import Segments
from graftlab.router.forwarding.table import ANYWHERE
from graftlab.spec.model import Role, Testbed

BULK_NODES = 300  # from here on, importing SciPy costs less than it saves
_NO_SETUP = NodeSetup()
IpStep = tuple[str, tuple[Hop, ...]]  # a node, and the crossings to the next


def plan_network(testbed: Testbed) -> "Network":
    problems: list[Problem] = []
    network = Network(testbed, problems)
    if problems:
        raise SpecError(problems)
    return network


class Network:
    """A network is read-only. Paths and routes are worked out when they are first asked for."""

    def __init__(
        self, testbed: Testbed, problems: list[Problem], label_room: int = LABEL_ROOM
    ) -> None:
        """Faults are added to `problems`, so that a caller can go on to find those of its own."""
        self.spec = testbed
        self.segments = Segments(testbed)
        self._addressing = assign_addresses(testbed, self.segments, problems)
        self.links = plan_links(testbed, self.segments, self._addressing, label_room)
        ends = (end for link in self.links for end in link.interfaces)
        self.chosen_ipv6 = ChosenIpv6((e.addresses[0], e.address6) for e in ends if e.address6)
        nodes = {
            node.name: NodePlan(
                node,
                self._addressing.loopbacks.get(node.name),
                tuple(map(self.interface, self.segments.ports[node.name])),
                parse_own_config(node, problems),
            )
            for node in testbed.nodes
        }
        self.nodes: Mapping[str, NodePlan] = MappingProxyType(nodes)
        self.routers = tuple(node.name for node in testbed.nodes if node.role.is_router)
        self.paths = Paths(self.nodes, self.links, self.segments)
        self._addresses = AddressMap(self.nodes.values())
        self._subnets: dict[str, dict[int, dict[int, InterfacePlan]]] = {}
        self._reach: dict[Hop, dict[IPv4Address, tuple[Hop, ...]]] = {}

        warnings = [
            Problem(
                link.spec.where,
                f"link {link.title} closes a loop of switches, so it is blocked, and carries "
                "nothing until another link of the loop fails; to block another link instead, "
                "give that one a higher metric",
            )
            for link in self.links
            if link.blocked
        ]
        check_own_configs(self.nodes, self._addresses.owners, self.paths, problems, warnings)
        self.warnings = tuple(sorted({*testbed.warnings, *warnings}))

    def without(self, failed: frozenset[int]) -> "Network":
        """Returns the network with the same addresses, but with paths that avoid these links."""
        network = copy(self)
        network.segments = self.segments.without(failed)
        network.paths = Paths(self.nodes, self.links, network.segments)
        network._reach = {}
        return network

    def is_multihomed(self, name: str) -> bool:
        """Whether it is a host with several links, or with several routers on its LAN."""
        node = self.nodes[name]
        if node.spec.role is not Role.HOST:
            return False
        return len(node.interfaces) > 1 or len(self.paths.gateways(name)) > 1

    @cached_property
    def has_multihomed_hosts(self) -> bool:
        return any(map(self.is_multihomed, self.nodes))

    def interface(self, hop: Hop) -> InterfacePlan:
        """Returns the interface that sends on `hop`."""
        return self.links[hop.link].interfaces[hop.end]

    def loopback(self, router: str) -> IPv4Address:
        loopback = self.nodes[router].loopback
        assert loopback, "every router has a loopback"
        return loopback

    def owner(self, address: IPv4Address) -> str | None:
        return self._addresses.owners.get(address)

    def lsp_end(self, last: Adjacency) -> IPv4Address:
        """Returns the router's address at which LSPs end for the host that `last` leads to."""
        return self._addressing.lsp_ends[last.interface.hop, last.peer.hop]

    def routes(self, node: str) -> tuple[PlannedRoute, ...]:
        """Returns the node's static routes. Its connected subnets are not among them."""
        if gateway := self._default_gateway(node):
            return (PlannedRoute(ANYWHERE, gateway.interface.name, gateway.next_hop),)
        connected = (each.network for i in self.nodes[node].interfaces for each in i.addresses[:1])
        if self.spec.ecmp and self.nodes[node].spec.role.is_router:
            return tuple(self._multipath.routes(self.paths, node, connected))
        next_hops = [(each.interface.name, each.next_hop) for each in self.paths.adjacencies(node)]
        return tuple(
            PlannedRoute(prefix, *next_hops[step])
            for first, end, step in self._runs(node, connected)
            for prefix in cover(first, end)
        )

    def detours(self, node: str) -> Iterator[PlannedRoute]:
        """Yields a host route to each address that a failure has cut off on the node's subnets.

        The route to a connected subnet outlives its link, so only a longer prefix can go round.
        """
        ports = [port for alike in self._subnets_of(node).values() for port in alike.values()]
        cut_off = [
            each.address
            for port in ports
            if not self.segments.blocked.isdisjoint(self.segments.of(port.hop).links)
            for each in port.neighbours
            if each.address not in self._on_link(port)
        ]
        steps = self.paths.first_steps(node) if cut_off else {}
        for address in cut_off:
            if (step := steps.get(self._addresses.owners[address])) is not None:
                first = self.paths.adjacencies(node)[step]
                on_link = any(each.ip == address for each in first.peer.addresses)
                via = None if on_link else first.next_hop
                yield PlannedRoute(IPv4Network(address), first.interface.name, via)

    @cached_property
    def _multipath(self) -> MultipathRoutes:
        return MultipathRoutes(self.nodes.values())

    @cached_property
    def _runs(self) -> Callable[[str, Iterable[IPv4Network]], Iterable[Run]]:
        if len(self.nodes) < BULK_NODES or not self._addresses.spans:
            return lambda node, near: self._addresses.runs(self.paths.first_steps(node), near)
        from graftlab.plan.network.bulk_routes import BulkRoutes

        return BulkRoutes(self.nodes, self.paths, self._addresses.spans).runs

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_runs"}

    def forward(
        self, node: str, address: IPv4Address, setup: NodeSetup = _NO_SETUP
    ) -> tuple[Hop, ...] | None:
        """Returns the hops by which the node's kernel sends a packet to the next IP node.

        Empty if the address is the node's own; None if there is no route, or nobody has the
        address on the connected subnet. A group is followed to the nearest router on the link.
        """
        if self.owner(address) == node or address in setup.addresses:
            return ()
        for route in setup.routes:
            if address in route.prefix:
                interface = self._named(node, route.interface)
                if address.is_multicast:
                    adjacencies = (*self.paths.gateways(node), *self.paths.adjacencies(node))
                    on_link = (each.hops for each in adjacencies if each.interface is interface)
                    return next(on_link, None)
                return self._on_link(interface).get(route.via or address)
        for mask, subnets in self._subnets_of(node).items():
            if connected := subnets.get(int(address) & mask):
                return self._on_link(connected).get(address)
        adjacency = self._default_gateway(node)
        if adjacency is None and (target := self._addresses.target(address)) is not None:
            adjacency = self.paths.step(node, target)
        return adjacency.hops if adjacency else None

    def ip_path(self, node: str, address: IPv4Address) -> Iterator[IpStep]:
        """Follows a packet through IP's routes, node by node."""
        while hops := self.forward(node, address):
            yield node, hops
            node = self.segments.receiver(hops[-1])

    def ip_hops(self, node: str, address: IPv4Address) -> list[Hop]:
        return [hop for _, hops in self.ip_path(node, address) for hop in hops]

    def crossing(
        self, node: str, interface_name: str, neighbour_address: IPv4Address
    ) -> tuple[Hop, ...]:
        """Returns the hops of a frame sent to a neighbour, or none if nobody has that address."""
        return self._on_link(self._named(node, interface_name)).get(neighbour_address, ())

    def lan_path(self, interface: InterfacePlan, host: str) -> tuple[Hop, ...] | None:
        """Returns the hops from an interface to a node on its link or LAN, if the node is there."""
        paths = self._on_link(interface).values()
        return next((hops for hops in paths if self.segments.receiver(hops[-1]) == host), None)

    def _subnets_of(self, node: str) -> dict[int, dict[int, InterfacePlan]]:
        """Returns the node's first interface on each subnet, by mask and then network address."""
        if node not in self._subnets:
            found = self._subnets[node] = {}
            for each in (each for each in self.nodes[node].interfaces if each.addresses):
                subnet = each.addresses[0].network
                alike = found.setdefault(int(subnet.netmask), {})
                alike.setdefault(int(subnet.network_address), each)
        return self._subnets[node]

    def _named(self, node: str, name: str) -> InterfacePlan:
        return next(each for each in self.nodes[node].interfaces if each.name == name)

    def _on_link(self, interface: InterfacePlan) -> dict[IPv4Address, tuple[Hop, ...]]:
        if interface.hop not in self._reach:
            self._reach[interface.hop] = {
                address.ip: hops
                for peer, hops in self.segments.reach(interface.hop).items()
                for address in self.interface(peer).addresses
            }
        return self._reach[interface.hop]

    def _default_gateway(self, name: str) -> Adjacency | None:
        node = self.nodes[name]
        if node.spec.role is Role.HOST and len(node.interfaces) == 1:
            return next(iter(self.paths.gateways(name)), None)
        return None
