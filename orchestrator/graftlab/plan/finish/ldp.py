"""Configures LDP on every router of a case that asks for it."""

from collections.abc import Iterable, Iterator
from ipaddress import ip_network

from graftlab.errors import Problem, SpecError
from graftlab.plan.draft import CaseDraft
from graftlab.plan.ldp import statements
from graftlab.plan.ldp.domain import LdpDomain, LdpStream
from graftlab.plan.model import Stream
from graftlab.router.config.grammar import Statement
from graftlab.router.config.ldp import problem_with
from graftlab.router.protocols.prefixes import Prefix
from graftlab.spec.model import TransportProtocol
from graftlab.spec.model.ldp import LdpImplementation

MOST_WITH_ALL_FECS = 30  # routers; the mappings grow with the square of their number
_NOT_IN_LDPD = {"distribution": "on-demand", "retention": "conservative"}


def need_sessions(draft: CaseDraft, routers: Iterable[str]) -> None:
    """Asks for sessions among these routers, for a protocol that has no use for prefixes' labels.

    Unless the case runs LDP for another reason, only they run it, and they bind no label.
    """
    draft.pending["ldp"].extend(routers)


def finish(draft: CaseDraft) -> None:
    domain = LdpDomain(draft.network, draft.case)
    runs = _runs_ldp(draft)
    if problems := [*_misplaced(domain), *_without_effect(domain)]:
        raise SpecError(problems)
    if runs or any(map(domain.own_statements, domain.routers)):
        draft.unmerged_routes = True
    if not runs:
        with_sessions = LdpDomain(draft.network, draft.case, only={*draft.pending["ldp"]})
        for router in with_sessions.routers:
            _tell(draft, router, [*statements.for_agent(with_sessions, router), "fec none"])
        others = (each for each in domain.routers if not with_sessions.speaks(each))
        draft.warnings += _never_enabled(draft, map(domain.own_statements, others))
        return
    carried = draft.ldp_streams
    for router in domain.routers:
        _tell(draft, router, statements.for_agent(domain, router))
    _limit_fecs(draft, domain, carried)
    _add_tunnels(draft, domain, carried)
    for each in carried:
        stream = draft.streams[each.stream]
        for router in each.routers:
            _tell(draft, router, [f"await fec {_fec(stream)}"])
        if each.routers[1:]:
            _tell(draft, each.routers[0], [f"impose {_fec(stream)}"])
    _exempt_plain_streams(draft, carried)


def _runs_ldp(draft: CaseDraft) -> bool:
    chosen = (node.spec.ldp for node in draft.network.nodes.values())
    return (
        draft.case.ldp is not None
        or draft.needs_ldp
        or any(each in (LdpImplementation.GRAFTLAB, LdpImplementation.FRR) for each in chosen)
    )


def _tell(draft: CaseDraft, router: str, lines: Iterable[str]) -> None:
    draft.configure(router, (f"mpls ldp {line}" for line in lines))


def _fec(stream: Stream) -> Prefix:
    return ip_network(stream.on_wire(stream.destination))


def _limit_fecs(draft: CaseDraft, domain: LdpDomain, carried: list[LdpStream]) -> None:
    usual = "all" if len(domain.routers) <= MOST_WITH_ALL_FECS else "used"
    if (domain.spec.fecs or usual) == "used":
        used = [f"fec {_fec(draft.streams[each.stream])}" for each in carried]
        for router in domain.routers:
            _tell(draft, router, used or [f"fec {domain.loopback(router)}/32"])


def _add_tunnels(draft: CaseDraft, domain: LdpDomain, carried: list[LdpStream]) -> None:
    for tunnel in domain.spec.tunnels:
        head, tail = tunnel.routers[0], tunnel.routers[-1]
        path, inside = domain.path_of(tunnel), [c for c in carried if tunnel in c.tunnels]
        if carried and not inside:
            raise SpecError.at(
                tunnel.where,
                f'in case "{draft.case.name}", no flow with delivery ldp would enter the tunnel '
                f'at "{head}" and leave it at "{tail}"; choose two routers of a flow\'s path',
            )
        router = draft.router(head)
        number = router.add_tunnel(draft.case.flows[0], domain.loopback(tail), path).number
        _tell(draft, head, (f"tunnel {number} fec {_fec(draft.streams[c.stream])}" for c in inside))


def _exempt_plain_streams(draft: CaseDraft, carried: list[LdpStream]) -> None:
    """Exempts plain IP streams, which an ingress that labels by destination would catch too."""
    ingresses: dict[Prefix, list[str]] = {}
    for each in carried:
        if each.routers[1:]:
            ingresses.setdefault(_fec(draft.streams[each.stream]), []).append(each.routers[0])
    own = {each.stream for each in carried}
    for stream in draft.streams:
        is_plain = bool(stream.copies) and not any(each.labels for each in stream.copies or ())
        # With `ecmp`, the path of a plain stream may be unknown.
        if stream.id in own or not (is_plain or stream.flow.delivery in ("ip", "random")):
            continue
        protocols, source_port = [stream.flow.protocol], stream.source_port
        if stream.flow.programs:  # they choose these themselves
            protocols, source_port = list(TransportProtocol), 0
        lines = [
            f"exempt {protocol} from {stream.on_wire(stream.source)} port {source_port} "
            f"to {stream.on_wire(stream.destination)} port {stream.port}"
            for protocol in protocols
        ]
        for router in ingresses.get(_fec(stream), ()):
            _tell(draft, router, lines)


def _misplaced(domain: LdpDomain) -> Iterator[Problem]:
    for name, node in domain.network.nodes.items():
        role, own = node.spec.role, domain.own_statements(name)
        if not role.is_router and node.spec.ldp:
            message = f'"{name}" is a {role}, and only a router has `ldp`; remove it'
            yield Problem(node.spec.where, message)
        if own and domain.speaker(name) is not LdpImplementation.GRAFTLAB:
            yield Problem(
                own[0].where,
                f'"{name}" has `ldp: {domain.speaker(name)}`, so this has no effect; remove one',
            )
        interfaces = [each.name for each in node.interfaces]
        faults = (problem_with(each, interfaces, not role.classifies) for each in own)
        yield from filter(None, faults)
        numbers = {each.number for each in node.config.tunnels}
        for each in own:
            if each.setting == "tunnel" and each.value[0] not in numbers:
                message = f"there is no tunnel {each.value[0]} in this file; define it"
                yield Problem(each.where, message)


def _never_enabled(draft: CaseDraft, of_routers: Iterable[list[Statement]]) -> Iterator[Problem]:
    """Warns of unused LDP statements. They are no error, as another case may run LDP."""
    for own in filter(None, of_routers):
        if all(each.setting != "enable" for each in own):
            yield Problem(
                own[0].where,
                f'in case "{draft.case.name}", LDP does not run, so this has no effect; '
                'add "mpls ldp enable", or give the case the key `ldp`',
            )


def _without_effect(domain: LdpDomain) -> Iterator[Problem]:
    spec = domain.spec
    beyond_ldpd = [key for key, word in spec.modes if _NOT_IN_LDPD.get(key) == word]
    beyond_ldpd += ["loop_detection"] * spec.loop_detection
    if beyond_ldpd and LdpImplementation.GRAFTLAB not in map(domain.speaker, domain.routers):
        message = f"FRR's ldpd has no such {beyond_ldpd[0]}, and no router runs our LDP; remove it"
        yield Problem(spec.where, message)
