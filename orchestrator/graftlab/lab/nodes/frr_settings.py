"""Works out each router's FRR settings, so that its shortest paths are those of the plan."""

from collections.abc import Iterator
from ipaddress import IPv4Address, IPv4Network
from math import ceil, inf, log

from graftlab.errors import Location, Problem
from graftlab.frozen import frozen
from graftlab.plan import Network
from graftlab.plan.exports import exported_addresses
from graftlab.plan.model import Adjacency, InterfacePlan

_NAMES = {"ospf": "OSPF", "isis": "IS-IS"}
_MAX_COST = {"ospf": 0xFFFF, "isis": 2**24 - 2}  # RFC 2328 A.4.2; RFC 5305 §3
_MAX_EXPORT_COST = 2**24 - 2  # one more is OSPF's LSInfinity
_HELLO_BITS = 8 * 128  # on the wire, with a few neighbours listed
_HELLO_SHARE = 0.02  # of a link's rate, at most
_MAX_HELLO_S = 600  # isisd's limit
_MISSED_HELLOS = 40  # a dead link shows by its carrier, so this can outlast any stall of the host
_FALSE_ALARM = 1e-9  # the chance that a lossy link drops that many in a row


@frozen
class Circuit:
    """A router's interface, as its routing protocol sees it."""

    name: str
    subnet: IPv4Network
    neighbours: int  # routers; with none it is passive
    cost: int
    hello_s: int
    missed_hellos: int
    retransmit_s: int


@frozen
class Export:
    """A host's address, which the router advertises whenever the lab has given it a route."""

    address: IPv4Address
    cost: int


def circuits(network: Network, router: str) -> list[Circuit]:
    return [_circuit(network, each) for each in network.nodes[router].interfaces]


def _circuit(network: Network, interface: InterfacePlan) -> Circuit:
    peers = _peers(network, interface)
    # Timers must agree across a LAN, so they allow for all of its links.
    lan = [network.links[each] for each in network.segments.of(interface.hop).links]
    links = [way for link in lan for way in link.spec.ways]
    slowest_bps = min(link.mean_rate_bps or inf for link in links)
    hello_s = min(_MAX_HELLO_S, max(1, ceil(_HELLO_BITS / _HELLO_SHARE / slowest_bps)))
    longest = max((len(adjacency.hops) for adjacency in peers), default=1)
    one_way_s = longest * max(link.longest_flight_s for link in links)
    one_way_s += longest * max(link.node_delay_ns for link in lan) / 1e9
    one_way_s += longest * 8 * interface.mtu / slowest_bps
    loss = min(0.99, 1 - (1 - max(link.loss for link in links)) ** min(2, len(lan)))
    missed = max(_MISSED_HELLOS, ceil(log(_FALSE_ALARM) / log(loss)) if loss else 0)
    missed += ceil(max(link.jitter_ns * 2 + link.reorder.delay_ns for link in links) / 1e9)
    missed += ceil(max(link.trace.longest_gap_s for link in links) / hello_s)
    return Circuit(
        name=interface.name,
        subnet=interface.addresses[0].network,
        neighbours=len(peers),
        cost=peers[0].cost if peers else 1,  # no other router offers a passive one's subnet
        hello_s=hello_s,
        missed_hellos=missed,
        retransmit_s=1 + round(2 * one_way_s),
    )


def _peers(network: Network, interface: InterfacePlan) -> list[Adjacency]:
    return [each for each in network.paths.gateways(interface.node) if each.interface is interface]


def exports(network: Network, router: str) -> list[Export]:
    """Lists the addresses of each neighbouring host that has a loopback, or is multihomed."""
    costs: dict[str, int] = {}
    for each in network.paths.adjacencies(router):
        costs[each.peer.node] = min(each.cost, costs.get(each.peer.node, each.cost))
    return [
        Export(address, cost)
        for host, cost in costs.items()
        for address in exported_addresses(network, host)
    ]


def shared_aliases(network: Network, router: str) -> list[IPv4Address]:
    """Lists the router's extra addresses on LANs with other routers. Each needs a route."""
    return [
        alias.ip
        for interface in network.nodes[router].interfaces
        if _peers(network, interface)
        for alias in interface.addresses[1:]
    ]


def problems(network: Network, protocol: str) -> Iterator[Problem]:
    """Reports the metrics that the protocol cannot express."""
    name, most = _NAMES[protocol], _MAX_COST[protocol]
    for router, node in network.nodes.items():
        if not node.spec.role.is_router:
            continue
        for each in exports(network, router):
            if each.cost > _MAX_EXPORT_COST:
                yield _too_costly(node.spec.where, name, each.cost, _MAX_EXPORT_COST)
        for interface in node.interfaces:
            where = network.links[interface.hop.link].spec.where
            costs = {each.cost: each.peer.node for each in _peers(network, interface)}
            if len(costs) > 1:
                found = ", ".join(f"{cost} to {peer}" for cost, peer in costs.items())
                yield Problem(
                    where,
                    f"{name} gives an interface one cost, but the metrics from {router} across "
                    f"this LAN add up to {found}; make them equal, or use routing: static",
                )
            elif (cost := max(costs, default=0)) > most:
                yield _too_costly(where, name, cost, most)


def _too_costly(where: Location, protocol: str, cost: int, most: int) -> Problem:
    fix = f"use at most {most}, or routing: static"
    return Problem(where, f"a metric of {cost} is more than {protocol} can carry; {fix}")
