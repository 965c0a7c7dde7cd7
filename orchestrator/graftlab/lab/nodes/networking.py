"""Makes a network's links, and gives its nodes their addresses, neighbours and routes."""

from collections.abc import Iterator, Mapping
from ipaddress import IPv4Interface, IPv4Network

from graftlab.lab.context import BuildContext
from graftlab.lab.nodes import frr_settings, ipv6
from graftlab.lab.nodes.fixed_routes import fixed_routes
from graftlab.linux import devices
from graftlab.linux.netlink import NetlinkRequest, requests
from graftlab.linux.netlink.rtm import LOOPBACK
from graftlab.plan import Network
from graftlab.plan.model import InterfacePlan, LinkPlan, NodePlan
from graftlab.spec.model import Role

_BRIDGE, _BRIDGE_INDEX = "lan", 999  # below the links' ifindexes


def peer_ifindex(interface: InterfacePlan) -> int:
    """Returns the ifindex of an emulated interface's veth peer, which is in the link namespace.

    It must differ from the interface's own, or the kernel takes a second to notice the carrier.
    """
    return interface.index ^ 1


def _device(interface: InterfacePlan, paths: Mapping[str, str]) -> str:
    return (
        f"name {interface.name} index {interface.index} address {interface.mac} "
        f"mtu {interface.device_mtu} numtxqueues 1 numrxqueues 1 netns {paths[interface.node]}"
    )


def make_links(context: BuildContext, namespaces: Mapping[str, int]) -> None:
    paths = {name: context.sandbox.path_of(namespace) for name, namespace in namespaces.items()}
    commands = (
        each for link in context.network.links for each in link_commands(context, link, paths)
    )
    context.sandbox.batch(context.link_namespace, "ip", commands, "make the links")


def link_commands(context: BuildContext, link: LinkPlan, paths: Mapping[str, str]) -> Iterator[str]:
    local_ends = [end for end in link.interfaces if end.node in context.local_nodes]
    if local_ends and not context.engines.is_emulated(link):
        near, far = (_device(interface, paths) for interface in link.interfaces)
        yield f"link add {near} type veth peer {far}"
        return
    for interface in local_ends:
        yield emulated_veth_command(interface, paths, up=True)


def emulated_veth_command(interface: InterfacePlan, paths: Mapping[str, str], *, up: bool) -> str:
    """Makes the interface, with a peer in the link namespace. Only an `up` peer gives a carrier."""
    index = peer_ifindex(interface)
    return (
        f"link add name line{index} index {index} mtu {interface.device_mtu} {'up ' if up else ''}"
        f"numtxqueues 1 numrxqueues 1 type veth peer {_device(interface, paths)}"
    )


def set_up(context: BuildContext, node: NodePlan) -> None:
    """Call this in the node's namespace, once its interfaces exist."""
    devices.disable_offloads(interface.name for interface in node.interfaces)
    changes = _switch(context, node) if node.spec.role is Role.SWITCH else _ip_node(context, node)
    requests.apply(changes, f"set up {node.spec.name}")
    if context.case.ipv6 and node.spec.role is not Role.SWITCH:
        ipv6.enable(context, node)


def _switch(context: BuildContext, node: NodePlan) -> Iterator[NetlinkRequest]:
    """A switch knows every MAC address from the start, so it floods no unicast frame."""
    yield requests.link_up(LOOPBACK)
    yield requests.bridge(_BRIDGE_INDEX, _BRIDGE)
    for interface in node.interfaces:
        blocked = context.network.links[interface.hop.link].blocked
        yield requests.link_up(interface.index, None if blocked else _BRIDGE_INDEX)
        for mac in interface.macs_behind:
            yield requests.fdb_entry(interface.index, mac)


def _ip_node(context: BuildContext, node: NodePlan) -> Iterator[NetlinkRequest]:
    name = node.spec.name
    yield requests.link_up(LOOPBACK)
    for address in filter(None, (node.loopback, *context.case.setups[name].addresses)):
        yield requests.address(LOOPBACK, IPv4Interface(int(address)), routed=True)
    routed = bool(context.case.frr_router(name))  # or FRR 10 sees no connected subnet
    for interface in node.interfaces:
        index = interface.index
        yield requests.link_up(index)
        yield from (requests.address(index, each, routed=routed) for each in interface.addresses)
        yield requests.subnet(interface.addresses[0], index, interface.mtu)
        for each in interface.neighbours:  # permanent: no first packet waits for ARP
            yield requests.neighbour(index, each.address, each.mac)

    ports = {interface.name: (interface.index, interface.mtu) for interface in node.interfaces}
    if context.engines.routing != "static" and node.spec.role.is_router:
        yield from _advertised(context.network, name, ports)
    for route in fixed_routes(context.network, context.case, name, context.engines.routing):
        yield requests.static_route(route.prefix, *ports[route.interface], route.via)


def _advertised(
    network: Network, router: str, ports: Mapping[str, tuple[int, int]]
) -> Iterator[NetlinkRequest]:
    """Adds single addresses and host routes, which FRR finds in the kernel and redistributes."""
    for alias in frr_settings.shared_aliases(network, router):
        yield requests.address(LOOPBACK, IPv4Interface(str(alias)), routed=True)
    for each in frr_settings.exports(network, router):
        # With a gateway, OSPF would send other routers to that gateway's subnet instead of here.
        index, mtu = ports[each.interface]
        yield requests.neighbour(index, each.address, each.mac)
        yield requests.static_route(IPv4Network(each.address), index, mtu, None)
