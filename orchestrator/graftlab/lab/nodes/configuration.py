"""Gives a lab's nodes their addresses, neighbours and routes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from ipaddress import IPv4Interface, IPv6Interface

from graftlab.lab.context import BuildContext
from graftlab.lab.nodes import groups, sysctls
from graftlab.lab.nodes.chosen_ipv6 import with_chosen
from graftlab.lab.nodes.routes import advertised, fixed_routes, route_requests
from graftlab.lab.nodes.switches import switch_requests
from graftlab.linux import devices
from graftlab.linux.netlink import NetlinkRequest, neighbours, requests, rtm, u32_attribute
from graftlab.linux.netns import entered
from graftlab.plan import ipv6
from graftlab.plan.commands import hosts_of
from graftlab.plan.model import InterfacePlan, NodePlan, PlannedRoute
from graftlab.spec.model import Role

_MOST_PREPARED = 100  # nodes of a live lab; each takes a millisecond, and few are ever entered


class NodeConfiguration:
    """Builds the requests that set a node up. The restorer sends some of them again.

    A node is *open* if a user's programs may run on it. Only those nodes, and their neighbours,
    are made ready for change, so that the others cost nothing more.
    """

    def __init__(self, context: BuildContext) -> None:
        self._context = context
        network = context.network
        self.versions = (4, 6) if context.case.ipv6 else (4,)
        self.open_nodes = {
            name
            for name, node in network.nodes.items()
            if context.live or node.spec.run or node.spec.roles or node.spec.image
        } | hosts_of(context.case.spec)
        self._open_links = {
            link
            for segment in (network.segments.all if self.open_nodes else ())
            if any(network.segments.sender(hop) in self.open_nodes for hop in segment.members)
            for link in segment.links
        }
        is_large = context.live and len(network.nodes) > _MOST_PREPARED
        self._unprepared = set(context.local_nodes if is_large else ())

    def set_up(self, node: NodePlan) -> None:
        """Call this in the node's namespace, once its interfaces exist."""
        context, name = self._context, node.spec.name
        devices.disable_offloads(interface.name for interface in node.interfaces)
        is_switch = node.spec.role is Role.SWITCH
        if context.case.ipv6 and not is_switch:
            sysctls.enable_planned_ipv6(node)
        changes = switch_requests(context, node) if is_switch else self._ip_node(node)
        with nullcontext() if name in self._unprepared else self._preparing(node):
            requests.apply(changes, f"set up {name}")

    def admit_user(self, name: str, namespaces: Mapping[str, int]) -> None:
        """Prepares a node of a large live lab, and its neighbours, before a user enters it."""
        network, segments = self._context.network, self._context.network.segments
        members = (hop for port in segments.ports[name] for hop in segments.of(port).members)
        for each in self._unprepared.intersection((name, *map(segments.sender, members))):
            self._unprepared.remove(each)
            with entered(namespaces[each]), self._preparing(network.nodes[each]):
                pass

    @contextmanager
    def _preparing(self, node: NodePlan) -> Iterator[None]:
        """Writes the sysctls that changes need. Interfaces that come up in the block are quiet."""
        is_open = node.spec.name in self.open_nodes
        if is_open:
            sysctls.enable_users_ipv6(node)
        if learning := [each for each in node.interfaces if each.hop.link in self._open_links]:
            sysctls.keep_neighbours(learning, unconfirmed=not self._context.live)
        yield
        if is_open:
            sysctls.serve_user()

    def on_link(self, interface: InterfacePlan) -> Iterator[NetlinkRequest]:
        """Yields what an interface with addresses needs each time it comes up, but for `routes`."""
        index = interface.index
        connected: list[IPv4Interface | IPv6Interface] = [interface.addresses[0]]
        if 6 in self.versions:
            link_local, primary, *_ = interface.addresses6
            yield requests.address(index, link_local, routed=True)
            connected += filter(None, (primary, interface.address6))
        for own in connected:
            yield requests.subnet(own, index, interface.mtu)
            if interface.node in self.open_nodes and not self._runs_frr(interface.node):
                yield _delete_prefix_route(own, index)
        yield from with_chosen(self._context.network.chosen_ipv6, self._neighbours(interface))
        yield from groups.group_gateways(self._context, interface)

    def routes(
        self, node: NodePlan, planned: Sequence[PlannedRoute], only: InterfacePlan | None = None
    ) -> Iterator[NetlinkRequest]:
        """Yields the node's routes, or only those that use one interface."""
        wanted = [each for each in planned if each.uses(only.name)] if only else planned
        for version in self.versions:
            changes = route_requests(node, wanted, version)
            yield from with_chosen(self._context.network.chosen_ipv6, changes)
        if node.spec.role is Role.HOST and node.spec.name in self.open_nodes:
            for interface in [only] if only else node.interfaces:
                yield from groups.group_routes(self._context, interface, planned)

    def _ip_node(self, node: NodePlan) -> Iterator[NetlinkRequest]:
        context, name, has_ipv6 = self._context, node.spec.name, 6 in self.versions
        yield requests.link_up(rtm.LOOPBACK)
        for address in filter(None, (node.loopback, *context.case.setups[name].addresses)):
            own = IPv4Interface(int(address))
            yield requests.address(rtm.LOOPBACK, own, routed=True)
            if has_ipv6:
                yield requests.address(rtm.LOOPBACK, ipv6.interface(own), routed=True)
        # The kernel's own route to a subnet has no MTU, but is back the moment its interface is.
        # Without it, FRR 10 sees no connected subnet.
        routed = name in self.open_nodes or bool(context.case.frr_router(name))
        for interface in node.interfaces:
            yield requests.link_up(interface.index)
            for family in (interface.addresses, interface.addresses6[1:] if has_ipv6 else ()):
                yield from (requests.address(interface.index, a, routed=routed) for a in family)
            yield from self.on_link(interface)
        if context.engines.routing != "static" and node.spec.role.is_router:
            yield from advertised(context.network, name)
        yield from self.routes(node, fixed_routes(context, name))

    def _neighbours(self, interface: InterfacePlan) -> Iterator[NetlinkRequest]:
        """No first packet waits for ARP, and neither kind of entry counts towards Linux's limit."""
        index = interface.index
        entry = neighbours.learnt if interface.hop.link in self._open_links else requests.neighbour
        for each in interface.neighbours:
            yield entry(index, each.address, each.mac)
            if 6 in self.versions:
                yield entry(index, ipv6.address(each.address), each.mac)
                yield entry(index, ipv6.link_local(each.address).ip, each.mac)

    def _runs_frr(self, node: str) -> bool:
        context = self._context
        is_router = context.network.nodes[node].spec.role.is_router
        return is_router and bool(
            context.engines.routing != "static" or context.case.frr_router(node)
        )


def _delete_prefix_route(own: IPv4Interface | IPv6Interface, index: int) -> NetlinkRequest:
    """Deletes the route that the kernel added with an address, which ours now hides."""
    hop, scope = u32_attribute(rtm.RTA_OIF, index), rtm.RT_SCOPE_LINK * (own.version == 4)
    route = requests.route(own.network, hop, protocol=rtm.RTPROT_KERNEL, scope=scope)
    return requests.deletion(route)
