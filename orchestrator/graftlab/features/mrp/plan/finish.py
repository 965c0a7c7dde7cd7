"""Plans a case's MRP-MC trees, and configures its planes on every router that speaks it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address

from graftlab.errors import Problem, SpecError
from graftlab.features.mrp.plan import sessions, statements
from graftlab.features.mrp.plan.edits import EventStatements
from graftlab.features.mrp.plan.forest import Forest
from graftlab.features.mrp.plan.layout import PlaneLayout
from graftlab.features.mrp.plan.model import IngressStream, MrpPlan
from graftlab.features.mrp.protocol.settings import MrpSettings
from graftlab.features.mrp.spec.model import PLANES, OnPlane, PlaneDown, Planes
from graftlab.plan.draft import CaseDraft
from graftlab.spec.model import Case
from graftlab.spec.problems import hint, quote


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
    sessions.spare_prefix_labels(draft)
    sessions.prepare_for_failures(draft, layout)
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
            yield Problem(
                event.where, f"{action.verb} has no effect, as no flow uses planes; {fix}"
            )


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
