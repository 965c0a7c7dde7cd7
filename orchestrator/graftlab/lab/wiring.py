"""The iproute2 commands that build a network. No text of the user's appears in them."""

from collections.abc import Iterator, Mapping

from graftlab.lab.backend import Site
from graftlab.lab.frr import settings
from graftlab.plan import Network
from graftlab.plan.model import Interface, LinkPlan, NodePlan, Route
from graftlab.plan.static_routes import static_routes
from graftlab.spec.model import Role

_BRIDGE = "lan"


def far_index(interface: Interface) -> int:
    """The ifindex of a shaped interface's veth peer, in the link line's namespace.

    It must differ from the interface's own, or the kernel takes a second to notice the carrier.
    """
    return interface.index ^ 1


def _device(interface: Interface, paths: Mapping[str, str]) -> str:
    return (
        f"name {interface.name} index {interface.index} address {interface.mac} "
        f"mtu {interface.device_mtu} numtxqueues 1 numrxqueues 1 netns {paths[interface.node]}"
    )


def make_links(site: Site, namespaces: Mapping[str, int]) -> None:
    paths = {name: site.sandbox.path_of(namespace) for name, namespace in namespaces.items()}
    commands = (each for link in site.network.links for each in link_commands(site, link, paths))
    site.sandbox.batch(site.hub, "ip", commands, "make the links")


def link_commands(site: Site, link: LinkPlan, paths: Mapping[str, str]) -> Iterator[str]:
    if not site.engines.on_line(link):
        near, far = (_device(interface, paths) for interface in link.interfaces)
        yield f"link add {near} type veth peer {far}"
        return
    for interface in link.interfaces:
        index = far_index(interface)
        yield (
            f"link add name line{index} index {index} mtu {interface.device_mtu} up "
            f"numtxqueues 1 numrxqueues 1 type veth peer {_device(interface, paths)}"
        )


def node_commands(site: Site, node: NodePlan) -> Iterator[str]:
    """To run in the node's namespace, once its interfaces exist."""
    network, setup = site.network, site.case.setups[node.spec.name]
    yield "link set dev lo up"
    for address in (*([node.loopback] if node.loopback else []), *setup.addresses):
        yield f"address replace {address}/32 dev lo"
    if node.spec.role is Role.SWITCH:
        yield f"link add name {_BRIDGE} up type bridge mcast_snooping 0"

    for interface in node.interfaces:
        name = interface.name
        bridged = node.spec.role is Role.SWITCH and not network.links[interface.hop.link].blocked
        yield f"link set dev {name} up" + (f" master {_BRIDGE}" if bridged else "")
        for prefix in interface.addresses:
            yield f"address add {prefix} dev {name} noprefixroute"
        for subnet in {prefix.network for prefix in interface.addresses}:
            # A device's MTU has room for labels, so IP's own limit goes on each route.
            source = interface.addresses[0].ip
            yield f"route append {subnet} dev {name} src {source} mtu {interface.mtu}"
        for each in interface.neighbours:  # permanent: no first packet waits for ARP
            yield f"neighbour add {each.address} lladdr {each.mac} dev {name} nud permanent"

    mtus = {interface.name: interface.mtu for interface in node.interfaces}
    learns_routes = node.spec.role.is_router and site.engines.routing != "static"
    if learns_routes:
        yield from _advertised(network, node.spec.name, mtus)
    for route in (
        *(() if learns_routes else static_routes(network, site.case, node.spec.name)),
        *setup.routes,
    ):
        yield f"route replace {_route(route)} mtu {mtus[route.interface]}"


def _advertised(network: Network, router: str, mtus: Mapping[str, int]) -> Iterator[str]:
    """Single addresses for FRR to find in the kernel, and pass on."""
    for alias in settings.shared_aliases(network, router):
        yield f"address replace {alias}/32 dev lo"
    for each in settings.exports(network, router):
        # With a gateway, OSPF would send other routers to that gateway's subnet instead of here.
        device = f"dev {each.interface}"
        yield f"neighbour replace {each.address} lladdr {each.mac} {device} nud permanent"
        yield f"route replace {each.address}/32 {device} mtu {mtus[each.interface]}"


def _route(route: Route) -> str:
    return f"{route.prefix} dev {route.interface}" + (f" via {route.via}" if route.via else "")


def station_commands(node: NodePlan) -> Iterator[str]:
    """For `bridge`: a switch knows its stations from the start, so it floods no unicast frame."""
    for interface in node.interfaces:
        for mac in interface.stations:
            yield f"fdb replace {mac} dev {interface.name} master static"
