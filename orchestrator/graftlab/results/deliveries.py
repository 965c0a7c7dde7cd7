"""Computes loss, delay and the other figures from the probe's records and iperf3's reports."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graftlab.frozen import frozen
from graftlab.measure.iperf3.transfers import Transfer
from graftlab.measure.viewing import Viewing
from graftlab.plan.model import Prediction
from graftlab.results.model import Figures
from graftlab.results.statistics import video_figures
from graftlab.spec.model import Flow
from graftlab.spec.model.sending import sending_share

Times = NDArray[np.int64]
NEVER = -1
_AT_ONCE = 1 << 18


@frozen
class ReceiverLog:
    """What one receiver got of one stream. The arrays of times are indexed by sequence number."""

    stream: int
    size: int
    gap_ns: float
    sent_ns: Times
    arrived_ns: Times  # of the first copy, or NEVER
    order: NDArray[np.integer]  # the sequence numbers received, in order of first arrival
    repeated: NDArray[np.integer]  # the sequence number of each further copy
    repeated_ns: Times
    due: NDArray[np.bool_] | None = None  # sent while it was a member; None stands for all
    flow: Flow | None = None  # None: it has one size, and is sent for the whole duration
    viewing: Viewing | None = None  # if the stream carries video

    @classmethod
    def of(
        cls,
        stream: int,
        size: int,
        gap_ns: float,
        sent_ns: Times,
        sequences: NDArray[np.integer],
        times_ns: Times,
        due: NDArray[np.bool_] | None = None,
    ) -> "ReceiverLog":
        """A packet that was not `due` is neither received nor a duplicate."""
        if due is not None:
            wanted = due[sequences]
            sequences, times_ns = sequences[wanted], times_ns[wanted]
        arrived_ns = np.full(len(sent_ns), NEVER, np.int64)
        arrived_ns[sequences] = times_ns
        further = sequences[:0], times_ns[:0]
        if np.count_nonzero(arrived_ns != NEVER) != len(sequences):  # only duplicates need a sort
            first = np.zeros(len(sequences), bool)
            first[np.unique(sequences, return_index=True)[1]] = True
            arrived_ns[sequences[first]] = times_ns[first]
            further = sequences[~first], times_ns[~first]
            sequences = sequences[first]
        return cls(stream, size, gap_ns, sent_ns, arrived_ns, sequences, *further, due)

    @property
    def expected(self) -> int:
        return len(self.sent_ns) if self.due is None else int(np.count_nonzero(self.due))

    @property
    def received_bytes(self) -> int:
        if not (self.flow and self.flow.replay):
            return self.size * len(self.order)
        sizes = np.asarray(self.flow.replay.sizes)
        return int(sizes[self.order % len(sizes)].sum())

    @property
    def resolution_ms(self) -> float:
        """How finely its packets can time an event: their gap, which in a replay is the longest."""
        is_uneven = self.flow and self.flow.replay
        return float(np.diff(self.sent_ns).max(initial=0) if is_uneven else self.gap_ns) / 1e6

    def delays_ns(self) -> Iterator[Times]:
        """Gives the delays in order of arrival, in chunks, so a long stream needs no copy."""
        for start in range(0, len(self.order), _AT_ONCE):
            sequences = self.order[start : start + _AT_ONCE].astype(np.intp)
            yield self.arrived_ns[sequences] - self.sent_ns[sequences]

    def reordered(self) -> int:
        """Counts the packets that came after one with a higher number (RFC 4737 section 3)."""
        return int(np.count_nonzero(self.order < np.maximum.accumulate(self.order)))

    def gaps(self) -> tuple[NDArray[np.intp], Times, Times]:
        """Gives each gap's first packet, when it was sent, and when the one after the gap was."""
        missing = self.arrived_ns == NEVER
        if self.due is not None:
            missing &= self.due
        edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
        count = len(self.sent_ns)
        times = self.sent_ns[np.minimum(edges, count - 1)] + (edges == count) * round(self.gap_ns)
        return edges[::2], times[::2], times[1::2]

    def outage_ns(self) -> float:
        _, since_ns, until_ns = self.gaps()
        return float(np.max(until_ns - since_ns, initial=0))


def digest_of(logs: Iterable[ReceiverLog], start_ns: int) -> str:
    """Hashes when each packet was sent and each copy arrived, counted from `start_ns`.

    References store the result, so a change in what is hashed makes them all differ.
    """
    digest, hashed = hashlib.sha256(), set[int]()
    for log in logs:
        sent_ns = log.sent_ns[:0] if log.stream in hashed else log.sent_ns
        hashed.add(log.stream)
        columns = (sent_ns, log.arrived_ns, log.repeated_ns, log.repeated)
        for values, origin in zip(columns, (start_ns, start_ns, start_ns, 0), strict=True):
            digest.update(len(values).to_bytes(8, "little"))
            for start in range(0, len(values), _AT_ONCE):
                part = values[start : start + _AT_ONCE].astype("<i8")
                digest.update(np.subtract(part, origin, out=part, where=part != NEVER).data)
    return digest.hexdigest()[:32]


def loss_pct(expected: int, received: int) -> float | None:
    return 100 * (expected - received) / expected if expected else None


def _share(logs: Iterable[ReceiverLog], transfers: Iterable[Transfer], duration_ns: int) -> float:
    """Throughput is taken over this share of the duration, in which any of these was sent."""
    flows = (*(log.flow for log in logs if log.flow), *(each.stream.flow for each in transfers))
    return sending_share(flows, duration_ns)


def figures_of(logs: Sequence[ReceiverLog], duration_ns: int, prediction: Prediction) -> Figures:
    """Pools any number of receivers. A stream that several share is sent only once."""
    pooled = np.empty(sum(len(log.order) for log in logs))
    filled = changes = changed_ns = 0
    for log in logs:
        last = np.empty(0, np.int64)
        for delays in log.delays_ns():
            np.divide(delays, 1e6, out=pooled[filled : filled + len(delays)])
            filled += len(delays)
            # RFC 3550's difference between one packet's delay and the next's, over the whole run.
            changed_ns += int(np.abs(np.diff(delays, prepend=last)).sum())
            last = delays[-1:]
        changes += max(0, len(log.order) - 1)
    mean_ms = float(pooled.mean()) if filled else None
    spread: list[float | None] = [None] * 4
    if filled:
        spread = np.percentile(pooled, [0, 50, 99, 100], overwrite_input=True).tolist()
    expected = sum(log.expected for log in logs)
    return Figures(
        sent=sum({log.stream: len(log.sent_ns) for log in logs}.values()),
        expected=expected,
        received=filled,
        loss_pct=loss_pct(expected, filled),
        duplicates=sum(len(log.repeated) for log in logs),
        reordered=sum(log.reordered() for log in logs),
        delay_mean_ms=mean_ms,
        delay_min_ms=spread[0],
        delay_p50_ms=spread[1],
        delay_p99_ms=spread[2],
        delay_max_ms=spread[3],
        jitter_ms=changed_ns / changes / 1e6 if changes else None,
        outage_ms=max(log.outage_ns() for log in logs) / 1e6,
        throughput_mbps=sum(8e3 * log.received_bytes for log in logs)
        / duration_ns
        / _share(logs, (), duration_ns),
        predicted_loss_pct=prediction.loss_pct,
        predicted_delay_ms=prediction.delay_ms,
        **video_figures([log.viewing for log in logs if log.viewing]),
    )


def pooled_figures(
    logs: Sequence[ReceiverLog],
    transfers: Sequence[Transfer],
    duration_ns: int,
    prediction: Prediction,
) -> Figures:
    """Counts cover the probe and UDP. Jitter is iperf3's only if there is no probe stream."""
    figures = figures_of(logs, duration_ns, prediction) if logs else _blank(prediction)
    if transfers:
        parts = [(figures.throughput_mbps or 0, _share(logs, (), duration_ns))]
        parts += [(t.throughput_mbps(duration_ns), _share((), [t], duration_ns)) for t in transfers]
        mean_mbps = sum(mbps * share for mbps, share in parts)  # over the whole duration
        figures = replace(figures, throughput_mbps=mean_mbps / _share(logs, transfers, duration_ns))
    if not (udp := [each for each in transfers if each.is_udp]):
        return figures

    sent = sum(each.sent for each in udp)
    expected = (figures.expected or 0) + sent
    received = (figures.received or 0) + sum(each.received for each in udp)
    reordered = sum(each.server["end"]["streams"][0]["udp"]["out_of_order"] for each in udp)
    return replace(
        figures,
        sent=(figures.sent or 0) + sent,
        expected=expected,
        received=received,
        loss_pct=100 * (expected - received) / expected,
        reordered=(figures.reordered or 0) + reordered,
        jitter_ms=figures.jitter_ms if logs else _jitter_ms(udp),
    )


def _blank(prediction: Prediction) -> Figures:
    columns: dict[str, Any] = dict.fromkeys(field.name for field in fields(Figures))
    columns.update(predicted_loss_pct=prediction.loss_pct)
    return Figures(**columns)


def _jitter_ms(transfers: Sequence[Transfer]) -> float | None:
    """iperf3 prints 0 when it had no two datagrams to compare."""
    heard = [each for each in transfers if each.full_packets >= 2]
    jitters = [each.server["end"]["sum_received"]["jitter_ms"] for each in heard]
    return fmean(jitters, [each.received for each in heard]) if heard else None
