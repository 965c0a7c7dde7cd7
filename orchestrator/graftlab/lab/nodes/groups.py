"""Tells a host where to send multicast and broadcast packets."""

from collections.abc import Iterable, Iterator
from ipaddress import IPv4Network

from graftlab.lab.context import BuildContext
from graftlab.linux.netlink import NetlinkRequest, requests, rtm, u32_attribute
from graftlab.plan.model import InterfacePlan, PlannedRoute

_ALL_GROUPS, _BROADCAST = IPv4Network("224.0.0.0/4"), IPv4Network("255.255.255.255/32")
_METRIC = 1000  # any route that a user adds comes first


def group_gateways(context: BuildContext, interface: InterfacePlan) -> Iterator[NetlinkRequest]:
    """Keeps a host's multicast from flooding its LAN, where the plan routes the group to a router.

    Linux ignores an IPv4 group's route if the socket is bound to an address. It still obeys a
    neighbour entry, so the group is given one with the router's MAC address.
    """
    for route in context.case.setups[interface.node].routes:
        if not (route.prefix.is_multicast and route.interface == interface.name):
            continue
        for each in interface.neighbours:
            if each.address == route.via and context.network.segments.of(interface.hop).switched:
                yield requests.neighbour(interface.index, route.prefix.network_address, each.mac)


def group_routes(
    context: BuildContext, interface: InterfacePlan, routes: Iterable[PlannedRoute]
) -> Iterator[NetlinkRequest]:
    """Without a route, a program that names no interface can neither join a group nor send to it.

    A flow's group is routed to where it arrives. If the host's `routes` have no default, all other
    groups and broadcasts are routed to its first interface.
    """
    joined = context.case.setups[interface.node].groups
    prefixes = [IPv4Network(group) for group, name in joined if name == interface.name]
    first = context.network.nodes[interface.node].interfaces[0]
    if interface is first and all(route.prefix.prefixlen for route in routes):
        prefixes += _ALL_GROUPS, _BROADCAST
    hop = requests.next_hop(interface.index, interface.mtu)
    hop += u32_attribute(rtm.RTA_PRIORITY, _METRIC)
    return (requests.route(each, hop, scope=rtm.RT_SCOPE_LINK) for each in prefixes)
