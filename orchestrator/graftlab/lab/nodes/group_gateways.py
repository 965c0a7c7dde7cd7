"""Keeps a host's multicast from flooding its LAN, where the plan routes the group to a router.

Linux ignores an IPv4 group's route if the socket is bound to an address. It still obeys a neighbour
entry, so the group is given one with the router's MAC address.
"""

from graftlab.lab.context import BuildContext, Nodes


def attach(context: BuildContext, nodes: Nodes) -> None:
    network = context.network
    for name in context.local_nodes:
        commands = [
            f"neighbour replace {route.prefix.network_address} lladdr {neighbour.mac} "
            f"dev {interface.name} nud permanent"
            for route in context.case.setups[name].routes
            if route.via and route.prefix.is_multicast
            for interface in network.nodes[name].interfaces
            if interface.name == route.interface and network.segments.of(interface.hop).switched
            for neighbour in interface.neighbours
            if neighbour.address == route.via
        ]
        if commands:
            context.sandbox.batch(nodes.namespaces[name], "ip", commands, f"set up {name}")
