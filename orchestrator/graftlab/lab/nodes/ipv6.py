"""Gives a node the IPv6 counterpart of each of its addresses, neighbours and static routes."""

from collections.abc import Iterator
from ipaddress import IPv4Interface
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab.context import BuildContext
from graftlab.lab.nodes.fixed_routes import fixed_routes
from graftlab.linux.netlink import NetlinkRequest, requests
from graftlab.linux.netlink.rtm import LOOPBACK
from graftlab.plan import ipv6
from graftlab.plan.model import NodePlan

_SETTINGS = Path("/proc/sys/net/ipv6/conf")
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


def enable(context: BuildContext, node: NodePlan) -> None:
    """Call this in the node's namespace."""
    if not _SETTINGS.is_dir():
        raise HostError("a flow has `family: ipv6`, but this kernel has no IPv6")
    for device in ("lo", *(each.name for each in node.interfaces)):
        for name, value in _NO_AUTOCONFIGURATION.items():
            (_SETTINGS / device / name).write_text(value)
    (_SETTINGS / "all" / "forwarding").write_text(str(int(node.spec.role.is_router)))
    requests.apply(_requests(context, node), f"give {node.spec.name} IPv6")


def _requests(context: BuildContext, node: NodePlan) -> Iterator[NetlinkRequest]:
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
    ports = {interface.name: (interface.index, interface.mtu) for interface in node.interfaces}
    for route in fixed_routes(context.network, context.case, name, context.engines.routing):
        via = ipv6.address(route.via) if route.via else None
        yield requests.static_route(ipv6.network(route.prefix), *ports[route.interface], via)
