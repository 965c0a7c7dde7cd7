"""Configures PIM on a case's routers, once all of its channels are known."""

from collections import Counter
from collections.abc import Iterator, Mapping
from math import ceil

from graftlab.errors import SpecError
from graftlab.features.pim.agent.language import INTERFACE, LONGEST_DELAY_MS, SOURCE, SSM_MAP
from graftlab.features.pim.plan.domain import Domain
from graftlab.features.pim.plan.model import PimPlan
from graftlab.features.pim.plan.scheme import ChannelPlanner
from graftlab.features.pim.protocol.settings import InterfaceSettings
from graftlab.plan.draft import CaseDraft
from graftlab.plan.failures import planned_failures
from graftlab.plan.model import InterfacePlan
from graftlab.plan.network.segments import LanSegment
from graftlab.spec.model import Role

FAST_HELLO_S = 0.25  # it gives the least holdtime that a Hello can carry, which is 1 s


def finish(draft: CaseDraft) -> PimPlan | None:
    if not draft.pending["pim"]:
        return None
    planner: ChannelPlanner = draft.pending["pim"][0]
    domain = planner.domain
    _refuse_double_links(domain)
    crossings_s = {lan.links[0]: _crossing_s(domain, lan) for lan in domain.shared_lans}
    may_fail = bool(planned_failures(draft.network, draft.case).failures)
    for router in domain.ours:
        for port in draft.network.nodes[router].interfaces:
            settings = _interface_settings(domain, port, crossings_s, may_fail=may_fail)
            _configure(draft, domain, (router, INTERFACE, port.name), dict(settings))
    _configure_sources(draft, planner)
    _serve_any_source_joins(draft, planner)
    election_s = 2 * max(crossings_s.values()) if crossings_s else None
    return PimPlan(tuple(planner.streams), tuple(domain.ours), election_s)


def _configure(
    draft: CaseDraft, domain: Domain, subject: tuple[str, str, object], given: Mapping[str, object]
) -> None:
    """Gives settings to one of a router's objects, except those that its own `config` has."""
    (router, kind, key), own = subject, domain.own(*subject)
    lines = (f"{kind} {key} {name} {value}" for name, value in given.items() if name not in own)
    draft.configure(router, map(str.rstrip, lines))


def _interface_settings(
    domain: Domain, port: InterfacePlan, crossings_s: Mapping[int, float], *, may_fail: bool
) -> Iterator[tuple[str, object]]:
    network = domain.network
    segment = network.segments.of(port.hop)
    yield "enable", ""
    if not segment.switched:
        yield "point-to-point", ""
    nodes = (network.nodes[network.segments.sender(hop)] for hop in segment.members)
    if any(each.spec.role is Role.HOST for each in nodes):
        yield "igmp", ""
    if (crossing_s := crossings_s.get(segment.links[0])) is None:
        return
    # A Prune crosses the LAN, and the Join that overrides it comes back. A third is to spare.
    if (needed_ms := ceil(3000 * crossing_s)) > InterfaceSettings.propagation_ms:
        yield "propagation-delay", min(needed_ms, LONGEST_DELAY_MS)
    if may_fail:  # a router does not lose its carrier when another leaves the LAN
        yield "hello-interval", FAST_HELLO_S


def _configure_sources(draft: CaseDraft, planner: ChannelPlanner) -> None:
    domain = planner.domain
    may_assert = {port.node for lan in domain.shared_lans for port in domain.ports(lan)}
    for address, source in planner.sources.items():
        for router in (each for each in domain.ours if source.gateway or each in may_assert):
            given: dict[str, object] = {}
            if via := domain.via(router, source):
                given["via"] = via
            if router in may_assert and not domain.is_connected(router, source):
                given["metric"] = domain.metric(router, source)
            _configure(draft, domain, (router, SOURCE, address), given)


def _serve_any_source_joins(draft: CaseDraft, planner: ChannelPlanner) -> None:
    """Lets a receiver's program join with no source, and with no interface.

    One such join also hides the source from all of its host's reports (RFC 3376 §3.2).
    """
    network, domain = draft.network, planner.domain
    streams = [(each, draft.streams[each.id]) for each in planner.streams]
    routed = {(stream.sender, stream.destination) for _, stream in streams}
    for each, stream in streams:
        line = f"{SSM_MAP} {stream.destination} source {stream.source}"
        for host, port in each.members.items():
            for gateway in domain.ports(network.segments.of(port.hop)):
                if gateway.node in domain.ours:
                    draft.configure(gateway.node, [line])
            if network.nodes[host].interfaces[1:] and (host, stream.destination) not in routed:
                routed.add((host, stream.destination))
                draft.add_route(stream.flow, stream.destination, port, None)


def _crossing_s(domain: Domain, lan: LanSegment) -> float:
    """Gives the longest that a frame takes from one of the LAN's routers to another."""
    network, ports = domain.network, domain.ports(lan)
    return max(
        sum(network.links[hop.link].longest_crossing_s for hop in paths.get(far.hop, ()))
        for paths in (network.segments.reach(near.hop) for near in ports)
        for far in ports
    )


def _refuse_double_links(domain: Domain) -> None:
    for lan in domain.shared_lans:
        for router, links in Counter(each.node for each in domain.ports(lan)).items():
            if links > 1:
                raise SpecError.at(
                    domain.network.nodes[router].spec.where,
                    f'"{router}" has several links to one LAN, so with PIM it would hear its own '
                    "packets there; keep one",
                )
