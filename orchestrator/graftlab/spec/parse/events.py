"""Builds a case's events, and checks them against its flows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from graftlab.errors import Problem
from graftlab.spec import limits
from graftlab.spec.model import Case, Event, Flow, Tool, actions
from graftlab.spec.parse.keys.groups import Level, Scope, check_one_verb
from graftlab.spec.parse.keys.levels import key_groups, written
from graftlab.spec.parse.shapes import EventShape
from graftlab.spec.problems import ProblemLog, hint, quote
from graftlab.spec.units import format_time

_ALREADY = {
    **dict.fromkeys(("link_down", "node_down", "restart"), "down"),
    **dict.fromkeys(("link_up", "node_up"), "up"),
    "join": "a member",
    "leave": "no member",
}


def build_events(
    shapes: Sequence[EventShape], flows: Sequence[Flow], scope: Scope
) -> tuple[Event, ...]:
    """Returns the events in order of time. Those at the same time stay in the order written."""
    events = [event for shape in shapes for event in _events(shape, scope)]
    for first in events[:1]:
        scope.problems.spend(limits.SIZE, len(events), first.where)
        scope.problems.spend(limits.FLOW_EVENTS, len(events) * len(flows), first.where)
    events = [each for event in events for each in _for_obeying_flows(event, flows, scope)]
    for event in events:
        if isinstance(event.action, actions.Membership):
            _check_member(event, event.action, flows, scope.problems)
    return tuple(sorted(events, key=lambda event: event.at_ns))


def late_events(case: Case, duration_ns: int) -> Iterator[Problem]:
    """Warns of events after the end. They are no error, so that --duration can shorten any run."""
    if late := [event for event in case.events if event.at_ns >= duration_ns]:
        yield Problem(
            late[0].where,
            f"traffic ends at {format_time(duration_ns)}, so {len(late)} of the events of case "
            f"{quote(case.name)} will not happen; lengthen it, or write times such as 50%",
        )


def redundant_events(case: Case) -> Iterator[Problem]:
    """Warns of each event that changes nothing, such as cutting a link that is already down."""
    down: dict[int | str, bool] = {}  # links and nodes, with whether they kept their carrier
    absent = {(flow.name, node) for flow in case.flows for node in actions.late_joiners(case, flow)}
    for event in case.events:
        match action := event.action:
            case actions.LinkDown():
                changes = any(down.get(link) != action.silent for link in action.links)
                down |= dict.fromkeys(action.links, action.silent)
            case actions.LinkUp():
                changes = {down.pop(link, None) for link in action.links} != {None}
            case actions.NodeDown(node):
                changes, down[node] = node not in down, False
            case actions.NodeUp(node):
                changes = down.pop(node, None) is not None
            case actions.Restart(node):
                changes = node not in down
            case actions.Membership(node):
                before = len(absent)
                own = {(flow.name, node) for flow in case.flows if action.concerns(flow)}
                (absent.difference_update if action.verb == "join" else absent.update)(own)
                changes = len(absent) != before
            case _:
                continue
        if not changes:
            yield Problem(
                event.where,
                f"{action.verb} of {quote(action.target)} at {format_time(event.at_ns)} changes "
                f"nothing, as it is {_ALREADY[action.verb]} then; remove it, or check the times",
            )


def _events(shape: EventShape, scope: Scope) -> list[Event]:
    used = list(written(Level.EVENT, shape))
    if not used:
        known = ", ".join(each.keys.spec_keys()[0] for each in key_groups(Level.EVENT))
        scope.error(shape.where, f"this event does nothing; add a verb, such as {known}")
    check_one_verb([names[0] for _, names in used], shape, scope.problems)
    built = [action for group, _ in used for action in group.build(shape, scope) or ()]
    scope.problems.spend(limits.EVENTS, len(built), shape.where)
    return [Event(scope.time_of(shape.at or 0), action, shape.where) for action in built]


def _for_obeying_flows(event: Event, flows: Sequence[Flow], scope: Scope) -> list[Event]:
    """Limits a join or leave to the flows that obey it, so the host still receives its others."""
    if not isinstance(action := event.action, actions.Membership):
        return [event]
    own = [flow for flow in flows if action.concerns(flow)]
    trees = [flow for flow in own if action.verb not in scope.deliveries.unused_by(flow.delivery)]
    if len(trees) in (0, len(own)):
        return [event]
    return [replace(event, action=replace(action, flow=flow.name)) for flow in trees]


def _check_member(
    event: Event, action: actions.Membership, flows: Sequence[Flow], problems: ProblemLog
) -> None:
    names = [flow.name for flow in flows]
    if action.flow and action.flow not in names:
        fix = hint(action.flow, names, "flows")
        problems.error(event.where, f"there is no flow {quote(action.flow)}; {fix}")
    elif all(flow.receivers for flow in flows) and not any(map(action.concerns, flows)):
        problems.error(
            event.where,
            f'{quote(action.node)} receives no flow that it could {action.verb}; add it to "to"',
        )
    elif flow := next((f for f in flows if f.tool is Tool.IPERF3 and action.concerns(f)), None):
        problems.error(
            event.where,
            f"iperf3 cannot count the packets due after a {action.verb}; give flow "
            f'{quote(flow.name)} the tool probe, or name another with "flow"',
        )
