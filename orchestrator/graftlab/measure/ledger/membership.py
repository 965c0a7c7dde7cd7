"""Works out which of a stream's packets were due at a receiver that joins or leaves."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from graftlab.frozen import frozen
from graftlab.measure.events import EventRecord
from graftlab.measure.probe import Records
from graftlab.plan.case import CasePlan
from graftlab.plan.model import Stream
from graftlab.spec.model.actions import JoinFlow, Membership, late_joiners


@frozen
class MembershipPeriod:
    """A period in which a receiver was meant to get a stream."""

    first: int  # the sequence numbers sent during it
    stop: int
    joined: EventRecord | None  # None: it was there from the start
    left: EventRecord | None  # None: it stayed to the end


# By stream and receiver; absent if all is due.
MembershipPeriods = Mapping[tuple[int, str], tuple[MembershipPeriod, ...]]


def periods_of(
    case: CasePlan, event_records: Sequence[EventRecord], sent: Mapping[int, Records]
) -> MembershipPeriods:
    changes = defaultdict(list)
    for order, each in enumerate(event_records):
        if isinstance(each.event.action, Membership):
            changes[each.event.action.node].append((order, each))
    outside = {flow.name: late_joiners(case.spec, flow) for flow in case.spec.flows}

    periods = {}
    for stream in case.probed:
        for receiver in stream.receivers:
            # One who has left a flow of `members` neither hears the others nor is heard.
            ends = {receiver, stream.sender} if stream.flow.many_to_many else {receiver}
            own = [each for _, each in sorted(pair for end in ends for pair in changes[end])]
            absent = ends & outside[stream.flow.name]
            found = _periods(stream, sent[stream.id], own, absent)
            if found != (MembershipPeriod(0, stream.packets, None, None),):
                periods[stream.id, receiver] = found
    return periods


def _periods(
    stream: Stream, sent: Records, changes: Sequence[EventRecord], absent: set[str]
) -> tuple[MembershipPeriod, ...]:
    periods = []
    first, joined = 0, None
    for change in changes:
        action = change.event.action
        assert isinstance(action, Membership)
        if not action.concerns(stream.flow):
            continue
        was_due = not absent
        absent = absent - {action.node} if isinstance(action, JoinFlow) else absent | {action.node}
        if was_due == bool(absent):
            number = int(np.searchsorted(sent["time"], change.began_ns))
            if was_due:
                periods.append(MembershipPeriod(first, number, joined, change))
            first, joined = number, change
    if not absent:
        periods.append(MembershipPeriod(first, stream.packets, joined, None))
    return tuple(periods)
