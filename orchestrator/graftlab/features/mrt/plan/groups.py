"""Plans one group: its root, and how each host joins it or sends to it."""

from collections import Counter
from collections.abc import Callable, Sequence
from hashlib import sha256
from ipaddress import IPv4Address
from math import inf

from graftlab.errors import SpecError
from graftlab.features.mrt.plan.hierarchy import Hierarchy, check_reach, default_root, speaks_mrt
from graftlab.features.mrt.plan.model import Access, GroupPlan, Sender
from graftlab.features.mrt.spec.model import (
    FLOW_OPTIONS,
    PLAIN_IGMP,
    SOURCE_ROUTE,
    MrtOptions,
    PlainIgmp,
)
from graftlab.plan.model import Adjacency, Hop
from graftlab.plan.network.network import Network
from graftlab.spec.model import Flow, Role

Audience = tuple[Flow, str, Sequence[str]]  # a flow, one of its senders, and that one's receivers


class AccessRouters:
    """Chooses each host's router: the best one, or the gateway of its plain IGMP LAN."""

    def __init__(self, network: Network, hierarchy: Hierarchy) -> None:
        self._network = network
        self._hierarchy = hierarchy
        self._costs = network.paths.costs(hierarchy.root)
        self._gateways: dict[int, Hop] = {}  # by each plain LAN's first link
        if plain := PLAIN_IGMP.of(network.spec):
            for hop in (hop for name in plain.nodes for hop in network.segments.ports[name]):
                self._elect_gateway(hop, plain)

    def gateway(self, host: str) -> Adjacency | None:
        """Returns the adjacency to the host's gateway, if the host is on a plain IGMP LAN."""
        adjacencies = filter(self._is_gateway, self._network.paths.gateways(host))
        return min(adjacencies, key=self._rank(scoped=True), default=None)

    def for_joining(self, host: str) -> tuple[Adjacency, ...]:
        """Lists the host's routers, best first, without those that refuse it unless all do."""
        rank = self._rank(scoped=True)
        ranked = sorted(self._network.paths.gateways(host), key=rank)
        return tuple(each for each in ranked if rank(each)[:2] == rank(ranked[0])[:2])

    def for_sending(self, host: str) -> Adjacency | None:
        return min(self._network.paths.gateways(host), key=self._rank(scoped=False), default=None)

    def _rank(self, *, scoped: bool) -> Callable[[Adjacency], tuple[bool, bool, float]]:
        def rank(adjacency: Adjacency) -> tuple[bool, bool, float]:
            unfit, outside, cost = self._merit(adjacency.peer.node)
            return unfit, outside and scoped, cost + adjacency.cost

        return rank

    def _merit(self, router: str) -> tuple[bool, bool, float]:
        """Less is better. The root wins, so it never takes another gateway's copy for a new one."""
        unfit = not speaks_mrt(self._network, router)
        return unfit, not self._hierarchy.covers(router), self._costs.get(router, inf)

    def _is_gateway(self, adjacency: Adjacency) -> bool:
        lan = self._network.segments.of(adjacency.peer.hop).links[0]
        return self._gateways.get(lan) == adjacency.peer.hop

    def _elect_gateway(self, hop: Hop, plain: PlainIgmp) -> None:
        segments, nodes = self._network.segments, self._network.nodes
        lan = segments.of(hop)
        ports = [each for each in lan.members if nodes[segments.sender(each)].spec.role.is_router]
        for router, count in Counter(map(segments.sender, ports)).items():
            if count > 1:
                raise SpecError.at(
                    plain.where,
                    f'"{router}" has several links to the plain LAN of "{segments.sender(hop)}", '
                    "so it would hear its own packets there; keep one",
                )
        if ports:
            self._gateways[lan.links[0]] = min(ports, key=lambda p: self._merit(segments.sender(p)))


def options_of(flow: Flow) -> MrtOptions:
    return FLOW_OPTIONS.of(flow) or MrtOptions()


def digest(credential: str | None) -> bytes:
    """Hashes a credential for a Join, so that no user's text ever becomes router configuration."""
    return sha256(credential.encode()).digest() if credential else b""


def plan_group(network: Network, address: IPv4Address, audiences: Sequence[Audience]) -> GroupPlan:
    check_reach(network)
    flows = list({flow.name: flow for flow, _, _ in audiences}.values())
    _check_agreement(flows, address)
    receivers = dict.fromkeys(name for _, _, names in audiences for name in names)
    first, first_sender, _ = audiences[0]
    options = options_of(first)
    root = options.root or default_root(network, first_sender, list(receivers))
    if root is None:
        raise _no_router(first, first_sender)
    routers = AccessRouters(network, Hierarchy(network, root))

    credentials = dict.fromkeys(receivers, options.credential)
    for flow in flows:
        for host, text in options_of(flow).presents:
            if routers.gateway(host):
                raise _plain(flow, host, "present no credential", 'take it out of "presents"')
            credentials[host] = text
    hosts = {}
    for name in (name for name, node in network.nodes.items() if node.spec.role is Role.HOST):
        if gateway := routers.gateway(name):
            hosts[name] = Access((gateway,), plain=True)
        elif adjacencies := routers.for_joining(name):
            hosts[name] = Access(adjacencies, credential=digest(credentials.get(name)))

    # A gateway presents the credential for its whole LAN, so the flow must have a receiver there.
    gateways = {
        access.adjacencies[0].peer.index: access.adjacencies[0]
        for name, access in hosts.items()
        if access.plain and (name in receivers or not options.credential)
    }
    senders = {name: _sender(routers, flow, name) for flow, name, _ in audiences}
    return GroupPlan(address, root, hosts, senders, tuple(gateways.values()))


def _sender(routers: AccessRouters, flow: Flow, name: str) -> Sender:
    source_routed = options_of(flow).to_root == SOURCE_ROUTE
    gateway = routers.gateway(name)
    if gateway and source_routed:
        raise _plain(flow, name, "set no source route", 'remove "to_root"')
    if (adjacency := gateway or routers.for_sending(name)) is None:
        raise _no_router(flow, name)
    return Sender(adjacency, gateway is not None, source_routed)


def _check_agreement(flows: Sequence[Flow], address: IPv4Address) -> None:
    first = flows[0]
    for flow in flows[1:]:
        own_sender = not set(flow.senders).isdisjoint(first.senders)
        for key in ("root", "credential", *(["to_root"] if own_sender else [])):
            if getattr(options_of(flow), key) != getattr(options_of(first), key):
                raise SpecError.at(
                    flow.where,
                    f'flows "{first.name}" and "{flow.name}" share the group {address} but differ '
                    f'in "{key}"; give both the same, or each an address of its own',
                )


def _no_router(flow: Flow, sender: str) -> SpecError:
    message = f'"{sender}" has no router, and MRT sends through one; link it to a router'
    return SpecError.at(flow.where, message)


def _plain(flow: Flow, host: str, cannot: str, fix: str) -> SpecError:
    return SpecError.at(flow.where, f'"{host}" speaks only plain IGMP, so it can {cannot}; {fix}')
