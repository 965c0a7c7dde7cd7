"""Gives each host that moves a port on each router that it may move to, and runs IS-IS."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import count
from math import ceil

from graftlab.errors import Location, Problem, SpecError
from graftlab.features.mobility.plan import statements
from graftlab.features.mobility.plan.model import MobileHost, MobilityPlan
from graftlab.features.mobility.protocol import MARKERS
from graftlab.features.mobility.spec import model
from graftlab.features.mobility.spec.model import Mobility, MoveHost, Roaming, Scatter
from graftlab.plan.draft import CaseDraft
from graftlab.plan.network.addressing import FIRST_INDEX
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.choice import SCHEMES
from graftlab.spec.model import Family, Role
from graftlab.spec.model.sending import unrounded_packets


def finish(draft: CaseDraft) -> MobilityPlan | None:
    network, case = draft.network, draft.case
    mobility, roaming = model.MOBILITY.of(case), model.ROAMING.of(case)
    moves = [(e.action, e.where) for e in case.events if isinstance(e.action, MoveHost | Scatter)]
    if mobility is None:
        if where := roaming.where if roaming else next((at for _, at in moves), None):
            fix = "add mobility: {protocol: dfp}, or isis"
            raise SpecError.at(where, f'hosts move, but case "{case.name}" has no protocol; {fix}')
        return None

    routers = network.routers
    movers: dict[str, Location] = {action.host: where for action, where in moves[::-1]}
    if roaming:
        everyone = (name for name, node in network.nodes.items() if node.spec.role is Role.HOST)
        roaming = replace(roaming, hosts=roaming.hosts or tuple(everyone))
        movers = dict.fromkeys(roaming.hosts, roaming.where) | movers
    if problems := list(_obstacles(draft, mobility, movers)):
        raise SpecError(problems)

    destinations = roaming.routers if roaming and roaming.routers else routers
    visits = {name: set[str]() for name in network.nodes if name in movers}
    pairs = 0
    for action in {*(each for each, _ in moves), *map(Scatter, roaming.hosts if roaming else ())}:
        pairs -= len(visited := visits[action.host])
        visited.update([action.router] if isinstance(action, MoveHost) else destinations)
        if (pairs := pairs + len(visited)) > model.VISITS_LIMIT.most:
            raise SpecError.at(mobility.where, f"this case is {model.VISITS_LIMIT.refusal}")
    indexes = count(FIRST_INDEX + 2 * len(network.links), 2)  # the odd ones are the link emulator's
    runs_dfp = bool(movers) and mobility.protocol == "dfp"
    supporters = [each for each in routers if runs_dfp and each not in mobility.without_dfp]
    hosts = {
        name: _mobile(network, name, [r for r in routers if r in visited], indexes)
        for name, visited in visits.items()
    }
    markers = dict(zip(supporters, MARKERS.hosts(), strict=False))
    crossing_s = _crossing_s(network, routers[0])
    random_moves = _random_moves(draft, roaming, len(destinations)) if roaming else 0
    plan = MobilityPlan(mobility, hosts, markers, crossing_s, destinations, roaming, random_moves)
    _add_to_draft(draft, plan, routers)
    draft.warnings += _useless_moves(plan, moves)
    return plan


def _add_to_draft(draft: CaseDraft, plan: MobilityPlan, routers: Sequence[str]) -> None:
    draft.routing = "isis"
    draft.full_mtu_prefixes.append(MARKERS)  # DFP adds options to a full packet
    for host in plan.hosts.values():
        draft.spare_ports += (port for router, port in host.ports.items() if router != host.home)
    for router in routers if plan.hosts else ():
        draft.configure(router, statements.agent_lines(draft.network, plan, router))
        draft.configure_frr(router, statements.frr_lines(plan, router))
    for stream in draft.streams:
        if any(each in plan.hosts for each in (stream.sender, *stream.receivers)):
            draft.streams[stream.id] = replace(stream, copies=None)


def _mobile(
    network: Network, name: str, routers: Sequence[str], indexes: Iterator[int]
) -> MobileHost:
    """Gives each port the home router's MAC address, which the host goes on sending to."""
    (own,) = network.nodes[name].interfaces
    home = network.interface(own.hop.reverse)
    spare = replace(home, name=f"port{own.hop.link}", addresses=(), neighbours=())
    ports = {
        router: replace(spare, node=router, index=next(indexes))
        for router in routers
        if router != home.node
    }
    return MobileHost(name, own.addresses[0].ip, home.node, {home.node: home, **ports})


def _crossing_s(network: Network, root: str) -> float:
    """Bounds the delay between routers: twice the worst to `root`, if metrics follow delay."""
    times = {root: 0.0}
    for name in network.paths.costs_to(root):  # nearest first
        if adjacency := network.paths.step(name, root):
            step_s = sum(network.links[hop.link].longest_crossing_s for hop in adjacency.hops)
            times[name] = times[adjacency.peer.node] + step_s
    return 2 * max(times.values())


def _random_moves(draft: CaseDraft, roaming: Roaming, destinations: int) -> int:
    seconds = Fraction(roaming.duration_ns, 10**9)
    if roaming.rate is not None:
        moves = ceil(Fraction(str(roaming.rate)) * len(roaming.hosts) * seconds)
    else:
        flows = (each.flow for each in draft.streams if not each.flow.background)
        packets = sum(unrounded_packets(flow, roaming.duration_ns) for flow in flows)
        moves = ceil(Fraction(str(roaming.moves_per_packet)) * packets)
    if destinations < 2:
        raise SpecError.at(roaming.where, "roaming needs two routers to move between; give more")
    if moves > model.MOVES_LIMIT.most:
        raise SpecError.at(roaming.where, f"{moves:,} is {model.MOVES_LIMIT.refusal}")
    return moves


def _useless_moves(
    plan: MobilityPlan, moves: Sequence[tuple[MoveHost | Scatter, Location]]
) -> Iterator[Problem]:
    roamers = plan.roaming.hosts if plan.roaming else ()
    known = {name: host.home for name, host in plan.hosts.items() if name not in roamers}
    for action, where in moves:
        if isinstance(action, Scatter):
            known.pop(action.host, None)
        elif known.get(action.host) == action.router:
            yield Problem(
                where,
                f'"{action.host}" is at "{action.router}" already, so this is no move; '
                "name another router",
            )
        elif action.host not in roamers:
            known[action.host] = action.router


def _why_fixed(network: Network, host: str) -> str | None:
    node = network.nodes[host]
    if len(node.interfaces) != 1:
        return f"it has {len(node.interfaces)} links; give it one, to a router"
    peer = network.nodes[network.segments.receiver(node.interfaces[0].hop)].spec
    if not peer.role.is_router:
        return f'its link goes to the {peer.role} "{peer.name}"; link it to a router'
    return "it has a loopback, which would stay behind; remove that" if node.loopback else None


def _obstacles(
    draft: CaseDraft, mobility: Mobility, movers: Mapping[str, Location]
) -> Iterator[Problem]:
    network = draft.network
    yield from _area_problems(network, mobility.where)
    for host, where in movers.items():
        if reason := _why_fixed(network, host):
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
    elif network.spec.reroute_after_ns is not None:
        yield Problem(
            where,
            "mobility runs on IS-IS, but the testbed's reroute_after asks for static routes; "
            "remove it",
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
        subnet = link.subnet or next((each.network for each in link.addresses if each), None)
        if subnet and subnet.overlaps(MARKERS):
            yield Problem(link.where, f"subnet {subnet} {fix}")
    for node in network.spec.nodes:
        if node.loopback and node.loopback in MARKERS:
            yield Problem(node.where, f"loopback {node.loopback} {fix}")
