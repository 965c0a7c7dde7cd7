"""Forwards packets by a plan's route tables and router configuration, not by its paths."""

from collections import Counter

from graftlab.plan import PlannedRoute


def lookup(network, node, address, host_routes=(), static=None):
    """Returns the route that a kernel would choose: the longest prefix, the first among equals."""
    connected = [
        PlannedRoute(port.addresses[0].network, port.name, None)
        for port in network.nodes[node].interfaces
    ]
    table = [*host_routes, *connected, *(network.routes(node) if static is None else static)]
    matches = [route for route in table if address in route.prefix]
    return max(matches, key=lambda route: route.prefix.prefixlen, default=None)


class Walk:
    """One packet of a stream: the links that it crosses and the hosts that accept it."""

    def __init__(self, network, case, stream):
        self.network, self.case, self.stream = network, case, stream
        self.crossed = Counter()
        self.delivered = Counter()
        self._route(stream.sender)

    def _route(self, node):
        address = self.stream.destination
        route = lookup(self.network, node, address, self.case.setups[node].routes)
        if route and address.is_multicast and not route.via:
            (port,) = (i for i in self.network.nodes[node].interfaces if i.name == route.interface)
            self._flood(port.hop)
        elif route:
            hops = self.network.crossing(node, route.interface, route.via or address)
            self._arrive(self._cross(hops, 0))

    def _flood(self, hop):
        arrival = self._cross([hop], 0)
        node = self.network.nodes[arrival.node]
        if node.spec.role != "switch":
            self._arrive(arrival)
            return
        for port in node.interfaces:
            if port is not arrival and not self.network.links[port.hop.link].blocked:
                self._flood(port.hop)

    def _cross(self, hops, labels):
        self.crossed.update((hop, labels) for hop in hops)
        return self.network.interface(hops[-1].reverse)

    def _to_neighbour(self, node, address, labels):
        # Of two ports on one LAN, the plan uses the nearer.
        adjacencies = [
            adjacency
            for adjacency in self.network.paths.adjacencies(node)
            if address in (each.ip for each in adjacency.peer.addresses)
        ]
        return self._cross(min(adjacencies, key=lambda adjacency: adjacency.cost).hops, labels)

    def _arrive(self, port):
        node, stream = port.node, self.stream
        setup = self.case.setups[node]
        if not self.network.nodes[node].spec.role.is_router:
            if node in stream.receivers and (
                self.network.owner(stream.destination) == node
                or stream.destination in setup.addresses
                or (stream.destination, port.name) in setup.groups
            ):
                self.delivered[node] += 1
            return
        for each in setup.config.filters:
            match = each.match
            if (
                stream.source in match.source
                and stream.destination in match.destination
                and match.dscp in (None, stream.flow.dscp)
                and (match.source_port, match.destination_port) == (stream.source_port, stream.port)
            ):
                (tunnel,) = (t for t in setup.config.tunnels if each.name in t.filters)
                self._tunnel(node, tunnel)
                return
        if not stream.destination.is_multicast:
            self._route(node)

    def _tunnel(self, node, tunnel):
        assert self.network.owner(tunnel.source) == node
        for address in tunnel.explicit_route:
            node = self._to_neighbour(node, address, 1).node
        assert self.network.owner(tunnel.destination) == node
        config = self.case.setups[node].config
        for graft in config.grafts:
            if (graft.source, graft.destination, graft.tunnel_id) == (
                tunnel.source,
                tunnel.destination,
                tunnel.number,
            ):
                for number in graft.outgoing:
                    self._tunnel(node, next(t for t in config.tunnels if t.number == number))
                return
        (binding,) = (each for each in config.bindings if each.address == tunnel.destination)
        self._arrive(self._to_neighbour(node, binding.next_hop, 0))
