"""Gives a node the IPv6 twin of each of its addresses, neighbours and static routes."""

from collections.abc import Iterator
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab.backend import Site
from graftlab.plan import ipv6
from graftlab.plan.model import NodePlan
from graftlab.plan.static_routes import static_routes
from graftlab.router.netns import entered
from graftlab.spec.model import Role

_SETTINGS = Path("/proc/sys/net/ipv6/conf")
# Nothing is configured or asked for automatically, so no packet crosses a link unplanned.
_QUIET = {
    "addr_gen_mode": "1",
    "accept_dad": "0",
    "accept_ra": "0",
    "accept_redirects": "0",
    "router_solicitations": "0",
    "keep_addr_on_down": "1",
    "disable_ipv6": "0",
}


def enable(site: Site, node: NodePlan, namespace: int) -> None:
    if node.spec.role is Role.SWITCH:
        return
    with entered(namespace):
        if not _SETTINGS.is_dir():
            raise HostError("a flow has `family: ipv6`, but this kernel has no IPv6")
        for device in ("lo", *(each.name for each in node.interfaces)):
            for name, value in _QUIET.items():
                (_SETTINGS / device / name).write_text(value)
        (_SETTINGS / "all" / "forwarding").write_text(str(int(node.spec.role.is_router)))
    site.sandbox.batch(namespace, "ip", commands(site, node), f"give {node.spec.name} IPv6")


def commands(site: Site, node: NodePlan) -> Iterator[str]:
    setup = site.case.setups[node.spec.name]
    for address in (*([node.loopback] if node.loopback else []), *setup.addresses):
        yield f"address replace {ipv6.address(address)}/128 dev lo"
    for interface in node.interfaces:
        device, primary = f"dev {interface.name}", interface.addresses[0]
        yield f"address replace {ipv6.link_local(primary.ip)} {device} nodad"
        for prefix in interface.addresses:
            yield f"address replace {ipv6.interface(prefix)} {device} nodad noprefixroute"
        metric = interface.index  # two interfaces may be on one LAN
        yield (
            f"route replace {ipv6.network(primary.network)} {device} metric {metric} "
            f"src {ipv6.address(primary.ip)} mtu {interface.mtu}"
        )
        for each in interface.neighbours:
            for twin in (ipv6.address(each.address), ipv6.link_local(each.address).ip):
                yield f"neighbour replace {twin} lladdr {each.mac} {device} nud permanent"
    mtus = {interface.name: interface.mtu for interface in node.interfaces}
    learns = node.spec.role.is_router and site.engines.routing != "static"
    static = () if learns else static_routes(site.network, site.case, node.spec.name)
    for route in (*static, *setup.routes):
        via = f" via {ipv6.address(route.via)}" if route.via else ""
        # The local table has a route to all groups on each interface, and is asked first.
        table = " table local" if route.prefix.is_multicast else ""
        yield (
            f"route replace {ipv6.network(route.prefix)} dev {route.interface}{via}{table} "
            f"mtu {mtus[route.interface]}"
        )
