"""Computes loss, duplicates, reordering, delay and jitter from the probe's records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from graftlab.plan.model import Prediction
from graftlab.results.model import Figures

Times = NDArray[np.int64]
NEVER = -1
_AT_ONCE = 1 << 18


@dataclass(frozen=True)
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
        if np.count_nonzero(arrived_ns != NEVER) == len(sequences):  # no duplicates, so no sort
            further = sequences[:0], times_ns[:0]
            return cls(stream, size, gap_ns, sent_ns, arrived_ns, sequences, *further, due)
        first = np.zeros(len(sequences), bool)
        first[np.unique(sequences, return_index=True)[1]] = True
        arrived_ns[sequences[first]] = times_ns[first]
        further = sequences[~first], times_ns[~first]
        return cls(stream, size, gap_ns, sent_ns, arrived_ns, sequences[first], *further, due)

    @property
    def expected(self) -> int:
        return len(self.sent_ns) if self.due is None else int(np.count_nonzero(self.due))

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


def loss_pct(expected: int, received: int) -> float | None:
    return 100 * (expected - received) / expected if expected else None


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
        throughput_mbps=sum(8e3 * log.size * len(log.order) for log in logs) / duration_ns,
        predicted_loss_pct=prediction.loss_pct,
        predicted_delay_ms=prediction.delay_ms,
    )
