"""Keeps a host's packets to a group from flooding its LAN, where the plan routes them to a router.

Linux skips the route of an IPv4 group if the socket is bound to an address, but not the neighbour.
"""

from graftlab.lab.backends.base import BuildContext, Nodes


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
