"""Works out what each event did to the traffic, from the packets' records."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from graftlab.frozen import frozen
from graftlab.lab.tables import ResultTable
from graftlab.measure import bits
from graftlab.measure.case import Observations
from graftlab.measure.events import EventRecord
from graftlab.measure.fidelity import LATE_NS
from graftlab.measure.lag import Lag
from graftlab.measure.ledger.membership import MembershipPeriod
from graftlab.plan.case import CasePlan
from graftlab.results.deliveries import NEVER, ReceiverLog
from graftlab.spec.model.actions import Membership

TABLE = "events"
_COLUMNS = ("event", "target", "planned_s", "time_s", "latency_ms", "outage_ms", "resolution_ms")
_MOST_PRINTED = 24


class Latency(NamedTuple):
    """The latency of one join or leave, for one stream at one receiver."""

    cause: EventRecord
    stream: int
    ms: float | None  # None: the packets never came, or never stopped
    resolution_ms: float


def worst(latencies: Iterable[Latency]) -> float | None:
    each = [latency.ms for latency in latencies]
    return None if None in each else max(filter(None, each), default=0.0 if each else None)


@frozen
class Effects:
    latencies: Sequence[Latency]
    tables: tuple[ResultTable, ...]
    reactions: Sequence[tuple[int, int]] = ()  # from each event to the end of its latency or outage


def effects_of(
    case: CasePlan, observed: Observations, logs: Mapping[tuple[int, str], ReceiverLog]
) -> Effects:
    if not (event_records := observed.record.event_records):
        return Effects((), ())
    latencies = [each for key in observed.periods for each in _latencies(observed, key, logs[key])]
    by_cause = defaultdict(list)
    for latency in latencies:
        by_cause[id(latency.cause)].append(latency)
    counted = [log for log in logs.values() if not case.streams[log.stream].flow.background]
    outages = _outages(event_records, counted)
    coarsest_ms = max((log.resolution_ms for log in counted), default=0.0)

    rows, reactions = [], []
    for each in event_records:
        action, own = each.event.action, by_cause[id(each)]
        times = each.event.at_ns / 1e9, (each.began_ns - observed.start_ns) / 1e9
        outage, resolution = None, max((latency.resolution_ms for latency in own), default=None)
        if counted and not isinstance(action, Membership):
            outage, resolution = outages.get(each.event.at_ns, (0.0, coarsest_ms))
        rows.append((action.verb, action.target, *times, worst(own), outage, resolution))
        if took_ms := worst(own) or outage:
            reactions.append((each.began_ns, each.began_ns + round(took_ms * 1e6)))
    title = "Events" if len(rows) <= _MOST_PRINTED else ""
    return Effects(latencies, (ResultTable(TABLE, _COLUMNS, tuple(rows), title),), reactions)


def reaction_lag_us(effects: Effects, observed: Observations, lags: Sequence[Lag]) -> float:
    """Gives the most that the host may have added to a reaction, where that is over a tenth."""
    if not effects.reactions:
        return 0.0
    stalls = np.concatenate([each[each["late"] > LATE_NS] for each in observed.sent.values()])
    ended = stalls["time"]
    began = ended - stalls["late"]
    spans = np.array(lags, np.int64).reshape(-1, len(Lag._fields))
    since, until = spans[:, :2].T + observed.start_ns
    lost = spans[:, 2:].max(axis=1)
    most_ns = 0
    for first, last in effects.reactions:
        sender_ns = (np.minimum(ended, last) - np.maximum(began, first)).clip(0).sum()
        overlap_ns = np.minimum(until, last) - np.maximum(since, first)
        routers_ns = np.minimum(lost, overlap_ns).clip(0).sum()
        if (lag_ns := int(max(sender_ns, routers_ns))) > (last - first) / 10:
            most_ns = max(most_ns, lag_ns)
    return most_ns / 1e3


def _latencies(observed: Observations, key: tuple[int, str], log: ReceiverLog) -> Iterator[Latency]:
    periods, arrivals = observed.periods[key], observed.arrivals[key]
    times = np.ascontiguousarray(arrivals["time"])
    gap_ms = log.resolution_ms
    for period, following in zip(periods, (*periods[1:], None), strict=False):
        until = following.first if following else len(log.sent_ns)
        if period.joined and not _misses_flow(period, log):
            # Not the stragglers of an earlier period, nor what only the next one brought.
            since = next((each.stop for each in periods[::-1] if each.stop < period.first), 0)
            began_ns = period.joined.began_ns
            if log.flow and log.flow.start_ns:  # the wait for the flow to start is no latency
                began_ns = max(began_ns, int(log.sent_ns[0]))
            later = arrivals[times.searchsorted(began_ns) :]
            first = later["time"][(later["sequence"] >= since) & (later["sequence"] < until)][:1]
            ms = (int(first[0]) - began_ns) / 1e6 if len(first) else None
            yield Latency(period.joined, log.stream, ms, gap_ms)
        if period.left:
            if following and following.joined:  # a join may catch packets that are under way
                caught = arrivals["sequence"][times.searchsorted(following.joined.began_ns) :]
                until = int(caught[caught >= period.stop].min(initial=until))
            ms = _leaving(arrivals, observed.reached[key], log, period, until)
            yield Latency(period.left, log.stream, ms, gap_ms)


def _misses_flow(period: MembershipPeriod, log: ReceiverLog) -> bool:
    """Whether the receiver left before the flow's `start`, or joined after its `stop`."""
    if not log.flow:
        return False
    is_over = log.flow.stop_ns is not None and period.first == len(log.sent_ns)
    return is_over or bool(log.flow.start_ns and not period.stop)


def _leaving(
    arrivals: np.ndarray, reached: int, log: ReceiverLog, period: MembershipPeriod, until: int
) -> float | None:
    """Times a leave to the last packet on the host's link, even if its kernel discarded that."""
    assert period.left
    came = reached & bits.span(period.first, until)
    if (last := came.bit_length() - 1) < 0:
        return 0.0
    if last == until - 1 and until > period.stop:
        return None
    taken = arrivals[arrivals["sequence"] <= last][-1:]
    delay_ns = int(taken["time"][0] - log.sent_ns[taken["sequence"][0]]) if len(taken) else 0
    return max(0, int(log.sent_ns[last]) + delay_ns - period.left.began_ns) / 1e6


def _outages(
    records: Sequence[EventRecord], logs: Sequence[ReceiverLog]
) -> dict[int, tuple[float, float]]:
    """Gives, by an event's planned time, the longest gap that followed and its resolution.

    A run belongs to the first event that could have caught its first packet under way, or else to
    the last one before it. A run that a join or a leave explains belongs to none.
    """
    causes = [each for each in records if not isinstance(each.event.action, Membership)]
    began = [each.began_ns for each in causes]
    longest: dict[int, tuple[float, float]] = {}
    for log in logs if causes else ():
        gap_ms = log.resolution_ms
        flight_ns = max((int(each.max()) for each in log.delays_ns()), default=0)
        for first, since_ns, until_ns in zip(*(each.tolist() for each in log.gaps()), strict=True):
            if first and log.due is not None and log.arrived_ns[first - 1] == NEVER:
                continue  # it begins at a join
            place = bisect_left(began, since_ns)
            if place == len(began) or began[place] > since_ns + flight_ns:
                place -= 1
            if place < 0:
                continue
            is_near = since_ns - began[place] <= flight_ns
            if is_near or not _overtaken(log, since_ns, until_ns, flight_ns):
                at_ns, found = causes[place].event.at_ns, (until_ns - since_ns) / 1e6
                longest[at_ns] = max(longest.get(at_ns, (0.0, 0.0)), (found, gap_ms))
    return longest


def _overtaken(log: ReceiverLog, since_ns: int, until_ns: int, flight_ns: int) -> bool:
    """Whether a run of missing packets is just those that were under way when its receiver left."""
    following = int(log.sent_ns.searchsorted(until_ns))
    has_left = log.due is not None and following < len(log.due) and not log.due[following]
    return has_left and int(log.sent_ns[following - 1]) - since_ns <= flight_ns
