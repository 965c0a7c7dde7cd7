"""Predicts each receiver's loss and mean delay from the plan alone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from typing import NamedTuple

from graftlab.errors import Problem
from graftlab.frozen import frozen
from graftlab.plan.iperf3 import packet_size
from graftlab.plan.model import PROBE_TTL, Hop, Prediction, Stream
from graftlab.plan.network.network import Network
from graftlab.plan.predict.crossings import Crossing, Outcome, follow
from graftlab.plan.predict.duplicates import first_arrival
from graftlab.plan.predict.irregular import assess_irregular_links
from graftlab.plan.predict.queues import Queue, propagate_unknown, settle
from graftlab.spec.model import Tool, TransportProtocol

BLANK = Prediction(None, None)
ALL_LOST = Prediction(100.0, None)


class Backlog(NamedTuple):
    """An overloaded queue: how long it takes to fill, and how long a frame then waits."""

    filling_s: float
    wait_s: float


@frozen
class CasePrediction:
    case: Prediction
    receivers: dict[tuple[int, str], Prediction]
    loads_bps: dict[Hop, float]
    warnings: tuple[Problem, ...]
    # For adding up the parts of a case whose flows start and stop:
    probed: Prediction = BLANK  # as `case`, but of the probe's streams alone
    backlogs: Mapping[Hop, Backlog] = field(default_factory=dict)
    certain_losses: tuple[Problem, ...] = ()


def predict(
    network: Network, case: str, streams: Sequence[Stream], *, are_all: bool = True
) -> CasePrediction:
    """Gives the steady state of these streams, sent at once. The case may have others."""
    by_id = {stream.id: stream for stream in streams}
    # TCP is followed only for the load that it offers, which is known if it is paced.
    sized = (_as_sent(network, stream) for stream in streams if stream.flow.rate_bps)
    crossings = [each for stream in sized for each in follow(network, stream)]
    queues = settle(crossings)
    for queue in () if are_all else queues.values():  # their phases are not spread evenly
        queue.fair &= not queue.overloaded or len(queue.senders) == 1
    placed = [(each, queues[each.queue]) for each in crossings]
    assess_irregular_links(placed)
    propagate_unknown(placed)
    unknown = {
        s.id
        for s in streams
        if s.copies is None or s.flow.protocol is TransportProtocol.TCP or s.flow.programs
    }
    unknown.update(each.stream.id for each in crossings if _partly_fits(network, each))
    if unknown:
        # Traffic on an unknown path may be in any queue; so may TCP, or its acknowledgements.
        highest = max(by_id[each].flow.traffic_class for each in unknown)
        for queue in queues.values():
            if queue.link.mean_rate_bps:
                queue.delay_known = False
                outranks = queue.has_strict_priority and queue.rank > highest
                queue.loss_known &= outranks and not queue.overloaded

    receivers = {
        (stream.id, name): BLANK if stream.id in unknown else ALL_LOST
        for stream in streams
        for name in stream.receivers
    }
    lasts: defaultdict[tuple[int, str], list[Crossing]] = defaultdict(list)
    for last in crossings:
        if last.copy.receiver is not None and last.stream.id not in unknown:
            lasts[last.stream.id, last.copy.receiver].append(last)
    unfair = []
    for key, copies in lasts.items():
        paths = [
            [(each, queues[each.queue]) for each in (last, *last.upstream())] for last in copies
        ]
        alone = [*map(_along, paths)]
        receivers[key] = first_arrival(paths, alone) if paths[1:] else alone[0]
        if any(path[0][0].passed and not queue.fair for path in paths for _, queue in path):
            unfair.append(key)
    whole, probed = _case_row(by_id, receivers)
    for key in unfair:  # the total loss is known, but not each stream's part of it
        receivers[key] = replace(receivers[key], loss_pct=None)
    if any(by_id[stream].flow.background for stream, _ in unfair):
        whole, probed = _case_row(by_id, receivers)
    for key, each in receivers.items():
        if by_id[key[0]].flow.tool is Tool.IPERF3:  # it measures no delay
            receivers[key] = replace(each, delay_ms=None)

    offered: defaultdict[Hop, float] = defaultdict(float)
    for (hop, _), queue in queues.items():
        offered[hop] += queue.offered_bps
    loads = {hop: load for hop, load in sorted(offered.items()) if load}
    certain = tuple(_certain_losses(network, crossings))
    warnings = warnings_of(network, case, loads, certain)
    return CasePrediction(whole, receivers, loads, warnings, probed, _backlogs(queues), certain)


def warnings_of(
    network: Network, case: str, loads_bps: Mapping[Hop, float], others: Iterable[Problem]
) -> tuple[Problem, ...]:
    warnings = (*_overloads(network, loads_bps), *others)
    return tuple(Problem(each.where, f'in case "{case}", {each.message}') for each in warnings)


def _backlogs(queues: Mapping[tuple[Hop, int], Queue]) -> dict[Hop, Backlog]:
    found: dict[Hop, Backlog] = {}
    for (hop, _), queue in queues.items():
        if queue.full_wait_s is not None and queue.share < 1:
            surplus_pps = sum(each.pps for each in queue.senders) * (1 - queue.share)
            own = Backlog(queue.link.queue / surplus_pps, queue.full_wait_s)
            found[hop] = Backlog(*map(max, own, found.get(hop, own)))
    return found


def _partly_fits(network: Network, crossing: Crossing) -> bool:
    """Whether only some of a replay's packets are too big for the link."""
    if crossing.outcome is not Outcome.TOO_BIG or not (replay := crossing.stream.flow.replay):
        return False
    return min(replay.distinct_sizes) <= network.interface(crossing.copy.hop).mtu


def _as_sent(network: Network, stream: Stream) -> Stream:
    if stream.flow.protocol is not TransportProtocol.TCP:
        return stream
    return replace(stream, flow=replace(stream.flow, size=packet_size(network, stream)))


def _case_row(
    streams: Mapping[int, Stream], receivers: Mapping[tuple[int, str], Prediction]
) -> tuple[Prediction, Prediction]:
    """Pools the same streams for each figure as its measurement will; and then the probe's."""
    parts = [(streams[stream], each) for (stream, _), each in receivers.items()]
    counted = [(s, each) for s, each in parts if s.packets and not s.flow.background]
    in_step = len({(s.flow.start_ns, s.flow.stop_ns) for s, _ in counted}) == 1

    def weight(stream: Stream) -> float:
        return stream.packets if in_step else stream.pps

    loss = overall([(weight(s), each) for s, each in counted])
    delay = overall([(weight(s), each) for s, each in counted if s.flow.tool is Tool.PROBE])
    return Prediction(loss.loss_pct, delay.delay_ms), delay


def _along(path: Sequence[tuple[Crossing, Queue]]) -> Prediction:
    """`path` runs from the receiver back to the sender."""
    fatal = Outcome.TOO_BIG, Outcome.EXPIRED
    if any(each.outcome in fatal or each.link.loss == 1 for each, _ in path):
        return ALL_LOST
    if not all(queue.loss_known for _, queue in path):
        return BLANK
    passed = path[0][0].passed
    if not passed or not all(queue.delay_known for _, queue in path):
        return Prediction(100 * (1 - passed), None)
    # In a row of constant-time servers, Poisson traffic waits as long as at the slowest alone.
    delay_s = max(queue.poisson_wait_s for _, queue in path)
    for each, queue in path:
        wait_s = each.sibling_wait_s if queue.full_wait_s is None else queue.full_wait_s
        delay_s += wait_s + queue.other_class_wait_s + each.frame_s + each.flight_s
        delay_s += each.forwarding_s
    return Prediction(100 * (1 - passed), 1e3 * delay_s)


def overall(parts: Sequence[tuple[float, Prediction]]) -> Prediction:
    """Loss is weighted by the packets expected, and delay by those delivered."""
    expected = delivered = 0.0
    delay_sum: float | None = 0.0
    for packets, part in parts:
        if not packets:
            continue
        if part.loss_pct is None:
            return BLANK
        arrived = packets * (1 - part.loss_pct / 100)
        expected += packets
        delivered += arrived
        if arrived and delay_sum is not None:
            delay_sum = None if part.delay_ms is None else delay_sum + arrived * part.delay_ms
    if not expected:
        return BLANK
    delay_ms = delay_sum / delivered if delivered and delay_sum is not None else None
    return Prediction(100 * (1 - delivered / expected), delay_ms)


def _direction(network: Network, hop: Hop) -> str:
    return f'the link from "{network.segments.sender(hop)}" to "{network.segments.receiver(hop)}"'


def _rate(bps: float) -> str:
    for scale, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if bps >= scale:
            return f"{bps / scale:.5g} {prefix}bit/s"
    return f"{bps:.5g} bit/s"


def _overloads(network: Network, loads_bps: Mapping[Hop, float]) -> Iterator[Problem]:
    for hop, offered_bps in loads_bps.items():
        link = network.links[hop.link].spec.way(hop.end)
        if (rate_bps := link.mean_rate_bps) and offered_bps > rate_bps * (1 + 1e-6):
            yield Problem(
                link.where,
                f"{_direction(network, hop)} is overloaded: {_rate(offered_bps)} "
                f"is offered to its {_rate(rate_bps)}",
            )


def _certain_losses(network: Network, crossings: Sequence[Crossing]) -> Iterator[Problem]:
    for each in crossings:
        if each.outcome is Outcome.SENT:
            continue
        flow, link = each.stream.flow, _direction(network, each.copy.hop)
        if each.outcome is Outcome.TOO_BIG:
            lan = (network.links[n].spec for n in network.segments.of(each.copy.hop).links)
            narrowest = min(lan, key=lambda spec: spec.mtu)
            below = f"on {link}, whose MTU of {narrowest.mtu} is below"
            if flow.replay:
                fault = f"loses packets {below} its largest size of {flow.size}; raise"
            else:
                fault = f"is lost {below} its size of {flow.size}; lower the size or raise"
            yield Problem(flow.where, f'flow "{flow.name}" {fault} the mtu ({narrowest.where})')
        elif each.outcome is Outcome.EXPIRED:
            yield Problem(
                flow.where,
                f'flow "{flow.name}" is lost at "{network.segments.sender(each.copy.hop)}", where '
                f"its TTL runs out; keep its path to {PROBE_TTL - 1} routers",
            )
        else:
            yield Problem(
                each.link.where,
                f'more copies of each packet of flow "{flow.name}" come at once to {link} than '
                f"its queue of {each.link.queue} holds; lengthen the queue",
            )
