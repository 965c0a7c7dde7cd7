"""Predicts a case whose flows start and stop: each stretch of time apart, and then their sum."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from graftlab.frozen import frozen
from graftlab.plan.model import Hop, Prediction, Stream
from graftlab.plan.network.network import Network
from graftlab.plan.predict.crossings import follow
from graftlab.plan.predict.prediction import BLANK, CasePrediction, overall, predict, warnings_of
from graftlab.spec.model import Tool
from graftlab.spec.model.sending import span_of

_SETTLING = 0.05  # the share of an epoch that may pass before its steady state holds
_MOST_WORK = 20_000  # streams, counted once for each epoch


@frozen
class _Epoch:
    """A stretch of time in which the same streams send."""

    since_s: float
    until_s: float
    streams: Sequence[Stream]

    @property
    def length_s(self) -> float:
        return self.until_s - self.since_s


def predict_over_time(
    network: Network, case: str, streams: Sequence[Stream], duration_ns: int
) -> CasePrediction:
    """Each link's load is that of its busiest epoch."""
    spans = [span_of(stream.flow, duration_ns) for stream in streams]
    edges = sorted({edge for span in spans for edge in span})
    if edges in ([], [0, duration_ns]):
        return predict(network, case, streams)
    if len(edges) > 3 and len(edges) * len(streams) > _MOST_WORK:
        at_once = predict(network, case, streams)
        blanks = dict.fromkeys(at_once.receivers, BLANK)
        warnings = warnings_of(network, case, {}, at_once.certain_losses)
        return replace(at_once, case=BLANK, receivers=blanks, loads_bps={}, warnings=warnings)
    epochs = [
        _Epoch(since / 1e9, until / 1e9, sending)
        for since, until in pairwise(edges)
        if (sending := [s for s, (a, b) in zip(streams, spans, strict=True) if a <= since < b])
    ]
    steady = [
        predict(network, case, epoch.streams, are_all=len(epoch.streams) == len(streams))
        for epoch in epochs
    ]
    settled = _where_settled(network, epochs, steady, _skews_s(network, streams))

    by_receiver: defaultdict[tuple[int, str], list[tuple[float, Prediction]]] = defaultdict(list)
    losses, delays = [], []
    loads: dict[Hop, float] = {}
    for epoch, each in zip(epochs, settled, strict=True):
        for key, part in each.receivers.items():
            by_receiver[key].append((epoch.length_s, part))
        counted = [s for s in epoch.streams if s.packets and not s.flow.background]
        losses.append((_deliveries(counted, epoch, duration_ns), each.case))
        probed = [s for s in counted if s.flow.tool is Tool.PROBE]
        delays.append((_deliveries(probed, epoch, duration_ns), each.probed))
        loads |= {hop: max(load, loads.get(hop, 0)) for hop, load in each.loads_bps.items()}
    whole = Prediction(overall(losses).loss_pct, overall(delays).delay_ms)
    receivers = {key: _over_epochs(parts) for key, parts in sorted(by_receiver.items())}
    certain = tuple(dict.fromkeys(loss for each in steady for loss in each.certain_losses))
    loads = dict(sorted(loads.items()))
    return CasePrediction(whole, receivers, loads, warnings_of(network, case, loads, certain))


def _deliveries(streams: Sequence[Stream], epoch: _Epoch, duration_ns: int) -> float:
    rates = (len(s.receivers) * s.packets / s.flow.span_ns(duration_ns) for s in streams)
    return 1e9 * epoch.length_s * sum(rates)


def _over_epochs(parts: Sequence[tuple[float, Prediction]]) -> Prediction:
    return parts[0][1] if len({part for _, part in parts}) == 1 else overall(parts)


def _skews_s(network: Network, streams: Sequence[Stream]) -> dict[Hop, float]:
    """For each link that all the streams at once would overload: how far apart they reach it."""
    loads: defaultdict[Hop, float] = defaultdict(float)
    reached_s = defaultdict(list)
    for each in (each for stream in streams for each in follow(network, stream)):
        loads[each.copy.hop] += each.frame_s * each.stream.pps
        reached_s[each.copy.hop].append(sum(before.flight_s for before in each.upstream()))
    return {hop: max(times) - min(times) for hop, times in reached_s.items() if loads[hop] > 1}


def _where_settled(
    network: Network,
    epochs: Sequence[_Epoch],
    steady: Sequence[CasePrediction],
    skews_s: Mapping[Hop, float],
) -> Iterator[CasePrediction]:
    """Blanks what crosses a queue that is long in filling, or still holds an earlier backlog."""
    drained_s: dict[Hop, float] = {}
    for epoch, each in zip(epochs, steady, strict=True):
        allowed_s = _SETTLING * epoch.length_s
        unsettled = {hop for hop, skew_s in skews_s.items() if skew_s > allowed_s}
        unsettled |= {hop for hop, full in each.backlogs.items() if full.filling_s > allowed_s}
        draining = {hop for hop, at_s in drained_s.items() if at_s > epoch.since_s}
        draining -= each.backlogs.keys()
        for hop in draining:  # what comes meanwhile keeps the queue from emptying
            drained_s[hop] += min(epoch.length_s, drained_s[hop] - epoch.since_s)
        drained_s |= {hop: epoch.until_s + s for hop, s in _waits_s(network, epoch, each)}
        receivers, whole, probed = dict(each.receivers), each.case, each.probed
        for stream in epoch.streams:
            hops = {copy.hop for copy in stream.copies or ()}
            if hops & (unsettled | draining):
                is_loss_known = hops.isdisjoint(unsettled)
                for key in ((stream.id, name) for name in stream.receivers):
                    receivers[key] = _doubted(receivers[key], is_loss_known)
                if not stream.flow.background:
                    whole, probed = _doubted(whole, is_loss_known), _doubted(probed, is_loss_known)
        yield replace(each, case=whole, probed=probed, receivers=receivers)


def _waits_s(
    network: Network, epoch: _Epoch, steady: CasePrediction
) -> Iterator[tuple[Hop, float]]:
    """Yields each queue's wait at the end. One that TCP or the like has used may be full."""
    for stream in epoch.streams:
        if any(steady.receivers[stream.id, name] == BLANK for name in stream.receivers):
            for hop in (copy.hop for copy in stream.copies or ()):
                link = network.links[hop.link].spec.way(hop.end)
                if link.rate_bps:
                    yield hop, 8 * link.mtu * link.queue / link.rate_bps
    yield from ((hop, full.wait_s) for hop, full in steady.backlogs.items())


def _doubted(prediction: Prediction, is_loss_known: bool) -> Prediction:
    return Prediction(prediction.loss_pct if is_loss_known else None, None)
