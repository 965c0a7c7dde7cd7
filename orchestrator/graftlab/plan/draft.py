"""A case while it is being planned. Delivery schemes add their streams and set-up to it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network
from itertools import chain, count, cycle, islice
from typing import Any

from graftlab.errors import Location, Problem, SpecError
from graftlab.plan.budget import Budget
from graftlab.plan.case import FrrRouter
from graftlab.plan.commands import PortClashes
from graftlab.plan.copies import Copies
from graftlab.plan.failures import planned_failures
from graftlab.plan.ldp.domain import LdpStream
from graftlab.plan.model import InterfacePlan, NodeSetup, PlannedRoute, Stream
from graftlab.plan.network.network import Network
from graftlab.plan.te.engineering import TrafficEngineering
from graftlab.plan.te.router_draft import RouterDraft, reserved_tunnels
from graftlab.router.config.model import RouterConfig
from graftlab.spec import limits
from graftlab.spec.model import Case, Flow

# Wireshark has no dissector on any port of the first ranges, so it shows probe packets as UDP.
DESTINATION_PORTS = (range(42000, 43000), range(10000, 20000))
SOURCE_PORTS = (range(43000, 44000), range(20000, 30000))
FIRST_GROUP = IPv4Address("239.1.0.1")
FIRST_SPARE = IPv4Address("198.19.0.1")  # in RFC 2544's range for tests
UNSPECIFIED = IPv4Address(0)


class PortAllocator:
    """Ports are distinct in a case until the ranges wrap, and always distinct on a host."""

    def __init__(self, ranges: Collection[range], flows: Iterable[Flow]) -> None:
        self._ports = cycle(chain(*ranges))
        self._count = sum(map(len, ranges))
        self._given = {port for flow in flows for port in (flow.port, flow.source_port)}
        self._users: defaultdict[int, set[str]] = defaultdict(set)

    def take(self, flow: Flow, hosts: Collection[str]) -> int:
        for port in islice(self._ports, self._count):
            if port not in self._given and self._users[port].isdisjoint(hosts):
                self._users[port].update(hosts)
                return port
        raise SpecError.at(
            flow.where,
            f"a host has more than {self._count} streams, and no automatic port is left; "
            "spread the flows over more hosts",
        )


@dataclass
class _NodeDraft:
    addresses: dict[IPv4Address, Flow] = field(default_factory=dict)
    routes: dict[IPv4Address, tuple[PlannedRoute, Flow]] = field(default_factory=dict)
    groups: dict[tuple[IPv4Address, str], None] = field(default_factory=dict)
    lines: dict[str, None] = field(default_factory=dict)
    frr_lines: list[str] = field(default_factory=list)


class CaseDraft:
    def __init__(self, network: Network, case: Case, budget: Budget) -> None:
        self.network = network
        self.case = case
        self.budget = budget
        self.streams: list[Stream] = []  # their packet counts, phases and seeds come later
        self.warnings: list[Problem] = []
        self.unreachable: list[Problem] = []
        self.needs_ldp = False
        self.ldp_streams: list[LdpStream] = []
        self.frr_routers: list[FrrRouter] = []
        self.unmerged_routes = False
        self.spare_ports: list[InterfacePlan] = []
        self.full_mtu_prefixes: list[IPv4Network] = []
        # By feature: what its scheme has planned for each flow, for its `finish_plan` to use.
        self.pending: defaultdict[str, list[Any]] = defaultdict(list)
        self.features: dict[str, object] = {}  # what each `finish_plan` gave
        self.routing: str | None = None
        self.follows_routes = False
        self.engineering = TrafficEngineering(network)
        self._nodes: defaultdict[str, _NodeDraft] = defaultdict(_NodeDraft)
        self._routers: dict[str, RouterDraft] = {}
        self._reserved = reserved_tunnels(network)
        self._ports = PortAllocator(DESTINATION_PORTS, case.flows)
        self._source_ports = PortAllocator(SOURCE_PORTS, case.flows)
        self._clashes = PortClashes()
        classes = Counter(address for address, _ in {(f.address, f.dscp) for f in case.flows})
        self._classed = {address for address, n in classes.items() if address and n > 1}
        given = {flow.address for flow in case.flows}
        self._groups = (FIRST_GROUP + n for n in count() if FIRST_GROUP + n not in given)
        spare = (FIRST_SPARE + n for n in count() if FIRST_SPARE + n not in given)
        self._addresses = (each for each in spare if network.owner(each) is None)

    def router(self, name: str) -> RouterDraft:
        if name not in self._routers:
            node = self.network.nodes[name]
            self._routers[name] = RouterDraft(node, self._reserved[name], self._classed)
        return self._routers[name]

    def configure(self, router: str, lines: Iterable[str]) -> None:
        """Adds statements to the router's configuration, each once. None may hold a user's text."""
        listed = dict.fromkeys(lines)
        self.budget.spend(limits.PLANNED, len(listed))
        self._nodes[router].lines.update(listed)

    def configure_frr(self, router: str, lines: Iterable[str]) -> None:
        self._nodes[router].frr_lines.extend(lines)

    def need_rerouting(self, where: Location, otherwise: str) -> None:
        """Asks for routes that follow failures. If they cannot, warns of what is `otherwise`."""
        if self.network.spec.reroute_after_ns is not None:
            return
        if self.network.spec.routing == "auto":
            self.routing = self.routing or "ospf"
        elif self.network.spec.routing == "static":
            message = f"with routing: static, {otherwise}; use auto, or add reroute_after"
            self.warnings.append(Problem(where, message))

    def follow_routes(self, flow: Flow) -> None:
        """Asks for static routes that follow failures, wherever `routing: auto` means static."""
        self.follows_routes, spec = True, self.network.spec
        if spec.routing == "static" and spec.reroute_after_ns is None:
            for failure in planned_failures(self.network, self.case).failures[:1]:
                otherwise = f"no tree of delivery {flow.delivery} can go round a failure"
                self.need_rerouting(self.case.events[failure.event].where, otherwise)

    def new_group(self) -> IPv4Address:
        return next(self._groups)

    def new_address(self) -> IPv4Address:
        """Returns a unicast address that no node has and no flow names, for `listen`."""
        return next(self._addresses)

    def new_port(self, flow: Flow, receivers: Collection[str]) -> int:
        return flow.port or self._ports.take(flow, receivers)

    def add_stream(
        self,
        flow: Flow,
        sender: str,
        receivers: Sequence[str],
        out_interface: InterfacePlan | None,
        destination: IPv4Address,
        copies: Copies | None,
    ) -> Stream:
        """`out_interface` is the sender's, or None if the sender can reach no receiver."""
        self.budget.spend(limits.PLANNED, len(copies.all) if copies else 0)
        out_interface = out_interface or next(iter(self.network.nodes[sender].interfaces), None)
        source = out_interface.addresses[0].ip if out_interface else UNSPECIFIED
        stream = Stream(
            id=len(self.streams),
            flow=flow,
            sender=sender,
            receivers=tuple(receivers),
            source=source,
            source_port=flow.source_port or self._source_ports.take(flow, [sender]),
            destination=destination,
            port=self.new_port(flow, receivers),
            packets=0,
            phase=0.0,
            seed=0,
            copies=None if copies is None else tuple(copies.all),
            chosen_ipv6=self.network.chosen_ipv6.among(source, destination),
        )
        self._clashes.check(stream)
        self.streams.append(stream)
        return stream

    def listen(
        self, flow: Flow, receiver: str, address: IPv4Address, interfaces: Iterable[InterfacePlan]
    ) -> None:
        """Makes a host accept `address`: a group on `interfaces`, or else on its loopback."""
        node = self._nodes[receiver]
        if address.is_multicast:
            node.groups.update(((address, each.name), None) for each in interfaces)
        else:
            self._refuse_own_address(flow, receiver, address, address in node.routes)
            node.addresses.setdefault(address, flow)

    def add_route(
        self,
        flow: Flow,
        address: IPv4Address,
        interface: InterfacePlan,
        peer: InterfacePlan | None,
        *,
        floods: bool = True,
    ) -> None:
        """Routes `address` out of `interface` via `peer`. A group that `floods` has no next hop."""
        node = self._nodes[interface.node]
        self._refuse_own_address(flow, interface.node, address, address in node.addresses)
        via = peer.addresses[0].ip if peer and not (floods and address.is_multicast) else None
        route = PlannedRoute(IPv4Network(address), interface.name, via)
        first, owner = node.routes.setdefault(address, (route, flow))
        if first != route:
            raise SpecError.at(
                flow.where,
                f'"{interface.node}" already sends {address} another way, for flow '
                f'"{owner.name}"; give each stream a flow with an address of its own',
            )

    def warn(self, flow: Flow, message: str) -> None:
        self.warnings.append(Problem(flow.where, f'in case "{self.case.name}", {message}'))

    def cut_off(self, flow: Flow, sender: str, receiver: str) -> None:
        self.warn(
            flow,
            f'"{receiver}" is unreachable from "{sender}" and will receive nothing; '
            "link them through routers or switches (hosts do not forward)",
        )
        self.unreachable.append(self.warnings[-1])

    def setups(self) -> dict[str, NodeSetup]:
        setups = dict.fromkeys(self.network.nodes, NodeSetup())
        for name in {*self._nodes, *self._routers}:
            node = self._nodes[name]
            setups[name] = NodeSetup(
                addresses=tuple(node.addresses),
                routes=tuple(route for route, _ in node.routes.values()),
                groups=tuple(node.groups),
                config=self._routers[name].config() if name in self._routers else RouterConfig(),
                lines=tuple(node.lines),
                frr_lines=tuple(node.frr_lines),
            )
        return setups

    @staticmethod
    def _refuse_own_address(flow: Flow, host: str, address: IPv4Address, clash: bool) -> None:
        if clash:
            raise SpecError.at(
                flow.where,
                f'"{host}" both sends to {address} and receives on it, so its packets would '
                "never leave; use a multicast group, or another address for each direction",
            )
