"""Builds a case's events, and checks them against its flows."""

from collections.abc import Sequence
from fractions import Fraction

from graftlab.errors import Problem
from graftlab.spec import limits
from graftlab.spec.actions import Membership
from graftlab.spec.feature import Level, Scope, features, written
from graftlab.spec.features.verbs import several_verbs
from graftlab.spec.model import Case, Event, Flow
from graftlab.spec.report import Report, hint, quote
from graftlab.spec.shapes import EventShape
from graftlab.spec.units import format_time


def build_events(
    shapes: Sequence[EventShape], flows: Sequence[Flow], scope: Scope
) -> tuple[Event, ...]:
    """In order of time, and at the same time in the order written."""
    events = [event for shape in shapes for event in _events(shape, scope)]
    for event in events:
        if isinstance(event.action, Membership):
            _check_member(event, event.action, flows, scope.report)
    return tuple(sorted(events, key=lambda event: event.at_ns))


def too_late(case: Case, duration_ns: int) -> list[Problem]:
    """A warning, not an error, so that --duration can shorten any experiment."""
    late = [event for event in case.events if event.at_ns >= duration_ns]
    return [
        Problem(
            event.where,
            f"traffic ends at {format_time(duration_ns)}, so {len(late)} of the events of case "
            f"{quote(case.name)} will not happen; lengthen it, or write times such as 50%",
        )
        for event in late[:1]
    ]


def _events(shape: EventShape, scope: Scope) -> list[Event]:
    used = list(written(Level.EVENT, shape))
    if not used:
        known = ", ".join(each.keys.spec_keys()[0] for each in features(Level.EVENT))
        scope.report.error(shape.where, f"this event does nothing; add a verb, such as {known}")
    elif len(used) > 1:
        scope.report.error(shape.where, several_verbs([names[0] for _, names in used]))
    actions = [action for feature, _ in used for action in feature.build(shape, scope) or ()]
    scope.report.spend(limits.EVENTS, len(actions), shape.where)
    at_ns = round(shape.at * scope.duration_ns) if isinstance(shape.at, Fraction) else shape.at
    return [Event(at_ns or 0, action, shape.where) for action in actions]


def _check_member(event: Event, action: Membership, flows: Sequence[Flow], report: Report) -> None:
    names = [flow.name for flow in flows]
    if action.flow and action.flow not in names:
        fix = hint(action.flow, names, "flows")
        report.error(event.where, f"there is no flow {quote(action.flow)}; {fix}")
    elif all(flow.receivers for flow in flows) and not any(map(action.concerns, flows)):
        report.error(
            event.where,
            f'{quote(action.node)} receives no flow that it could {action.verb}; add it to "to"',
        )
