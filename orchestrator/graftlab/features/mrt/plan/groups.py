"""Plans one group: its root, and how each host joins it or sends to it."""

from collections.abc import Sequence
from hashlib import sha256
from ipaddress import IPv4Address

from graftlab.errors import SpecError
from graftlab.features.mrt.plan.access import AccessRouters
from graftlab.features.mrt.plan.hierarchy import Hierarchy, check_reach, default_root
from graftlab.features.mrt.plan.model import Access, GroupPlan, Sender
from graftlab.features.mrt.spec.model import FLOW_OPTIONS, SOURCE_ROUTE, MrtOptions
from graftlab.plan.network.network import Network
from graftlab.spec.model import Flow, Role

Audience = tuple[Flow, str, Sequence[str]]  # a flow, one of its senders, and that one's receivers


def options_of(flow: Flow) -> MrtOptions:
    return FLOW_OPTIONS.of(flow) or MrtOptions()


def digest(credential: str | None) -> bytes:
    """Hashes a credential for a Join, so that no user's text ever becomes router configuration."""
    return sha256(credential.encode()).digest() if credential else b""


def plan_group(
    network: Network, address: IPv4Address, receivers_by_sender: Sequence[Audience]
) -> GroupPlan:
    check_reach(network)
    flows = list({flow.name: flow for flow, _, _ in receivers_by_sender}.values())
    _check_agreement(flows, address)
    receivers = dict.fromkeys(name for _, _, names in receivers_by_sender for name in names)
    first, first_sender, _ = receivers_by_sender[0]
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
    senders = {name: _sender(routers, flow, name) for flow, name, _ in receivers_by_sender}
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
    return SpecError.at(
        flow.where, f'"{sender}" has no router, and MRT sends through one; link it to a router'
    )


def _plain(flow: Flow, host: str, cannot: str, fix: str) -> SpecError:
    return SpecError.at(flow.where, f'"{host}" speaks only plain IGMP, so it can {cannot}; {fix}')
