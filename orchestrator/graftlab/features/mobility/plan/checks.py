"""Finds the problems that keep a case's hosts from moving."""

from collections.abc import Iterator, Mapping

from graftlab.errors import Location, Problem
from graftlab.features.mobility.protocol import MARKERS
from graftlab.features.mobility.spec.model import Mobility
from graftlab.plan.draft import CaseDraft
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.choice import SCHEMES
from graftlab.spec.model import Family


def why_fixed(network: Network, host: str) -> str | None:
    node = network.nodes[host]
    if len(node.interfaces) != 1:
        return f"it has {len(node.interfaces)} links; give it one, to a router"
    peer = network.nodes[network.segments.receiver(node.interfaces[0].hop)].spec
    if not peer.role.is_router:
        return f'its link goes to the {peer.role} "{peer.name}"; link it to a router'
    return "it has a loopback, which would stay behind; remove that" if node.loopback else None


def obstacles(
    draft: CaseDraft, mobility: Mobility, movers: Mapping[str, Location]
) -> Iterator[Problem]:
    network = draft.network
    yield from _area_problems(network, mobility.where)
    for host, where in movers.items():
        if reason := why_fixed(network, host):
            yield Problem(where, f'"{host}" cannot move, as {reason}')
    for flow in draft.case.flows:
        mover = next((each for each in (*flow.senders, *flow.receivers) if each in movers), None)
        scheme = SCHEMES.get(flow.delivery)
        if mover and not (scheme and scheme.is_plain_ip):
            yield Problem(
                flow.where,
                f'"{mover}" moves, and delivery {flow.delivery} cannot follow it; use delivery ip',
            )
        elif mover and flow.family is not Family.IPV4:
            yield Problem(flow.where, f'"{mover}" moves, and only IPv4 follows it; remove family')


def _area_problems(network: Network, where: Location) -> Iterator[Problem]:
    if (routing := network.spec.routing) not in ("auto", "isis"):
        yield Problem(
            where,
            f"mobility runs on IS-IS, but the testbed has routing: {routing}; use isis or auto",
        )
    routers = network.routers
    if not routers:
        yield Problem(where, "mobility needs routers, and the testbed has none; add some")
    elif apart := [each for each in routers if each not in network.paths.costs(routers[0])]:
        yield Problem(
            where,
            f'mobility needs one area, but no path joins "{routers[0]}" and "{apart[0]}"; add one',
        )
    fix = f"is in {MARKERS}, which mobility keeps for DFP's routers; use another"
    for link in network.spec.links:
        if link.subnet and link.subnet.overlaps(MARKERS):
            yield Problem(link.where, f"subnet {link.subnet} {fix}")
    for node in network.spec.nodes:
        if node.loopback and node.loopback in MARKERS:
            yield Problem(node.where, f"loopback {node.loopback} {fix}")
