"""Plans a case's MRP-MC trees, and configures its planes on every router that speaks it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address

from graftlab.errors import Problem, SpecError
from graftlab.features.mrp.plan import statements
from graftlab.features.mrp.plan.forest import EventStatements, Forest
from graftlab.features.mrp.plan.layout import PlaneLayout
from graftlab.features.mrp.plan.model import IngressStream, MrpPlan
from graftlab.features.mrp.protocol.settings import MrpSettings
from graftlab.features.mrp.spec.model import PLANES, OnPlane, PlaneDown, Planes
from graftlab.plan.draft import CaseDraft
from graftlab.plan.ldp.domain import LdpDomain
from graftlab.plan.model import Adjacency
from graftlab.spec.model import Case, Event
from graftlab.spec.model.actions import LinkDown, NodeDown
from graftlab.spec.problems import hint, quote

_SHORTEST_TIMERS = ("hello-interval 1", "hold-time 3", "keepalive-time 3")


def finish(draft: CaseDraft) -> MrpPlan | None:
    case, spec = draft.case, PLANES.of(draft.case)
    if problems := [*_faulty_events(case, spec)]:
        raise SpecError(problems)
    entering: list[IngressStream] = draft.pending["mrp"]
    if not spec or not entering:
        return None
    layout = PlaneLayout(draft.network, spec, _absent_at_first(draft))
    by_ingress = defaultdict(list)
    for each in entering:
        by_ingress[each.port.node].append(each)
    forests = {name: Forest(draft, layout, own) for name, own in by_ingress.items()}
    problems += _two_ingresses(draft, entering)
    problems += (each for forest in forests.values() for each in forest.finish_streams())
    if problems:
        raise SpecError(problems)

    for name, planes in layout.routers.items():
        settings = forests[name].settings if name in forests else MrpSettings(planes)
        draft.configure(name, statements.of_settings(settings))
    timeline = EventStatements(draft, layout, entering, forests)
    for router, line in timeline.beginning():
        draft.configure(router, [line])
    edits = tuple(timeline.edit(event.action) for event in case.events)
    rules = {n: rule for forest in forests.values() for n, rule in forest.taken_by.items()}
    _spare_prefix_labels(draft)
    _prepare_for_failures(draft, layout)
    return MrpPlan(layout.numbers, tuple(layout.routers), edits, rules)


def _faulty_events(case: Case, spec: Planes | None) -> Iterator[Problem]:
    names = [each.name for each in spec.all()] if spec else []
    for event in case.events:
        if not isinstance(action := event.action, OnPlane):
            continue
        if action.plane not in names:
            fix = hint(action.plane, names, "planes")
            yield Problem(event.where, f"there is no plane {quote(action.plane)}; {fix}")
        elif all(flow.delivery != "mrp-mc" for flow in case.flows):
            fix = "remove it, or give a flow the delivery mrp-mc"
            message = f"{action.verb} has no effect, as no flow uses planes; {fix}"
            yield Problem(event.where, message)


def _absent_at_first(draft: CaseDraft) -> set[str]:
    """Returns the planes whose first event is plane_up, and warns of repeated events."""
    first: dict[str, OnPlane] = {}
    last: dict[str, OnPlane] = {}
    for event in draft.case.events:
        if isinstance(action := event.action, OnPlane):
            if last.get(action.plane) == action:
                message = f"{action.verb} of {quote(action.plane)} repeats the event before it"
                draft.warnings.append(Problem(event.where, f"{message}; remove it"))
            first.setdefault(action.plane, action)
            last[action.plane] = action
    return {name for name, action in first.items() if not isinstance(action, PlaneDown)}


def _two_ingresses(draft: CaseDraft, entering: Sequence[IngressStream]) -> Iterator[Problem]:
    """Refuses a source with two ingresses, as a plane has only one route to each source."""
    ingresses: dict[IPv4Address, str] = {}
    for each in entering:
        stream = draft.streams[each.stream]
        if (first := ingresses.setdefault(stream.source, each.port.node)) != each.port.node:
            yield Problem(
                stream.flow.where,
                f'"{stream.sender}" would enter the planes at both "{first}" and '
                f'"{each.port.node}" from one LAN; send this flow from another host',
            )


def _spare_prefix_labels(draft: CaseDraft) -> None:
    """If LDP runs only for its sessions, a label for every route would just swell state.csv."""
    domain = LdpDomain(draft.network, draft.case)
    wanted = draft.case.ldp or draft.ldp_streams
    if not (wanted or any(map(domain.own_statements, domain.routers))):
        for name in domain.routers:
            draft.configure(name, [f"mpls ldp fec {domain.loopback(name)}/32"])


def _prepare_for_failures(draft: CaseDraft, layout: PlaneLayout) -> None:
    """Adapts LDP, whose sessions carry MRP-MC, to the case's failures."""
    network, domain = draft.network, LdpDomain(draft.network, draft.case)
    for event, links, silent in _failures(draft):
        broken: list[Adjacency] = []
        whole: list[Adjacency] = []
        for adjacency in (each for name in layout.routers for each in network.paths.gateways(name)):
            if adjacency.peer.node in layout.routers:
                (broken if _crosses(adjacency, links) else whole).append(adjacency)

        # Behind a switch, a peer keeps its carrier.
        unseen = any(silent or adjacency.hops[0].link not in links for adjacency in broken)
        for name in layout.routers if unseen and not domain.has_loss else ():
            if not domain.own_statements(name):
                draft.configure(name, (f"mpls ldp {each}" for each in _SHORTEST_TIMERS))

        # A session follows IP's route between loopbacks, which may not be the peers' own link.
        routes = (network.paths.between(each.interface.node, each.peer.node) for each in whole)
        if any(_crosses(step, links) for route in routes for step in route):
            draft.need_rerouting(event.where, "this also cuts the LDP session of another link")


def _failures(draft: CaseDraft) -> Iterator[tuple[Event, set[int], bool]]:
    """Yields each failure with its links, and whether they keep their carrier."""
    for event in draft.case.events:
        if isinstance(action := event.action, LinkDown):
            yield event, set(action.links), action.silent
        elif isinstance(action, NodeDown):
            yield event, {hop.link for hop in draft.network.segments.ports[action.node]}, False


def _crosses(adjacency: Adjacency, links: set[int]) -> bool:
    return any(hop.link in links for hop in adjacency.hops)
