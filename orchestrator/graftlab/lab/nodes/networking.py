"""Makes a network's links, and gives its nodes their addresses, neighbours and routes."""

from collections.abc import Iterator, Mapping
from ipaddress import IPv4Interface
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab.context import BuildContext
from graftlab.lab.nodes.routes import advertised, fixed_routes, route_requests
from graftlab.lab.nodes.switches import switch_requests
from graftlab.linux import devices
from graftlab.linux.netlink import NetlinkRequest, requests
from graftlab.linux.netlink.rtm import LOOPBACK
from graftlab.plan import ipv6
from graftlab.plan.model import InterfacePlan, LinkPlan, NodePlan
from graftlab.spec.model import Role

_IPV6_SETTINGS = Path("/proc/sys/net/ipv6/conf")
# Nothing is configured or asked for automatically, so no packet crosses a link unplanned.
_NO_AUTOCONFIGURATION = {
    "addr_gen_mode": "1",
    "accept_dad": "0",
    "accept_ra": "0",
    "accept_redirects": "0",
    "router_solicitations": "0",
    "keep_addr_on_down": "1",
    "disable_ipv6": "0",
}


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
    links = context.network.links
    commands = (each for link in links for each in link_commands(context, link, paths))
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
    changes = (
        switch_requests(context, node) if node.spec.role is Role.SWITCH else _ip_node(context, node)
    )
    requests.apply(changes, f"set up {node.spec.name}")
    if context.case.ipv6 and node.spec.role is not Role.SWITCH:
        _enable_ipv6(context, node)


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
        yield from advertised(context.network, name, ports)
    yield from route_requests(node, fixed_routes(context, name), version=4)


def _enable_ipv6(context: BuildContext, node: NodePlan) -> None:
    """Gives a node the IPv6 counterpart of each of its addresses, neighbours and static routes."""
    if not _IPV6_SETTINGS.is_dir():
        raise HostError("a flow has `family: ipv6`, but this kernel has no IPv6")
    for device in ("lo", *(each.name for each in node.interfaces)):
        for name, value in _NO_AUTOCONFIGURATION.items():
            (_IPV6_SETTINGS / device / name).write_text(value)
    (_IPV6_SETTINGS / "all" / "forwarding").write_text(str(int(node.spec.role.is_router)))
    requests.apply(_ipv6_node(context, node), f"give {node.spec.name} IPv6")


def _ipv6_node(context: BuildContext, node: NodePlan) -> Iterator[NetlinkRequest]:
    name = node.spec.name
    for address in filter(None, (node.loopback, *context.case.setups[name].addresses)):
        yield requests.address(LOOPBACK, ipv6.interface(IPv4Interface(int(address))), routed=True)
    routed = bool(context.case.frr_router(name))  # or FRR 10 sees no connected subnet
    for interface in node.interfaces:
        index, primary = interface.index, interface.addresses[0]
        yield requests.address(index, ipv6.link_local(primary.ip), routed=True)
        for own in interface.addresses:
            yield requests.address(index, ipv6.interface(own), routed=routed)
        yield requests.subnet(ipv6.interface(primary), index, interface.mtu)
        for each in interface.neighbours:
            for counterpart in (ipv6.address(each.address), ipv6.link_local(each.address).ip):
                yield requests.neighbour(index, counterpart, each.mac)
    yield from route_requests(node, fixed_routes(context, name), version=6)
