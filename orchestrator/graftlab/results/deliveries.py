"""Loss, duplicates, reordering, delay and jitter, from the probe's record of each packet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from graftlab.plan.model import Prediction
from graftlab.results.model import Figures

Times = NDArray[np.int64]
NEVER = -1


@dataclass(frozen=True)
class Deliveries:
    """One stream at one receiver. The arrays of times are indexed by sequence number."""

    stream: int
    size: int
    gap_ns: float
    sent_ns: Times
    arrived_ns: Times  # of the first copy, or NEVER
    order: NDArray[np.integer]  # the sequence numbers received, in order of first arrival
    repeated: NDArray[np.integer]  # the sequence number of each further copy
    repeated_ns: Times

    @classmethod
    def of(
        cls,
        stream: int,
        size: int,
        gap_ns: float,
        sent_ns: Times,
        sequences: NDArray[np.integer],
        times_ns: Times,
    ) -> "Deliveries":
        first = np.zeros(len(sequences), bool)
        first[np.unique(sequences, return_index=True)[1]] = True
        arrived_ns = np.full(len(sent_ns), NEVER, np.int64)
        arrived_ns[sequences[first]] = times_ns[first]
        further = sequences[~first], times_ns[~first]
        return cls(stream, size, gap_ns, sent_ns, arrived_ns, sequences[first], *further)

    def delays_ns(self) -> Times:
        """In order of arrival."""
        return np.take(self.arrived_ns - self.sent_ns, self.order)

    def reordered(self) -> int:
        """Packets that came after one with a higher number (RFC 4737 section 3)."""
        return int(np.count_nonzero(self.order < np.maximum.accumulate(self.order)))

    def outage_ns(self) -> float:
        """From sending the first of a run of missing packets to sending the one after it."""
        missing = np.concatenate(([False], self.arrived_ns == NEVER, [False]))
        edges = np.flatnonzero(missing[1:] != missing[:-1])
        times = np.append(self.sent_ns, self.sent_ns[-1] + round(self.gap_ns))
        return float(np.max(times[edges[1::2]] - times[edges[::2]], initial=0))


def figures_of(parts: Sequence[Deliveries], duration_ns: int, prediction: Prediction) -> Figures:
    """Pools any number of receivers. A stream that several share is sent only once."""
    delays = [part.delays_ns() for part in parts]
    pooled = np.concatenate(delays) / 1e6
    # RFC 3550's difference between one packet's delay and the next's, averaged over the run.
    changes = np.concatenate([np.abs(np.diff(each)) for each in delays]) / 1e6
    spread: list[float | None] = [None] * 4
    if len(pooled):
        spread = np.percentile(pooled, [0, 50, 99, 100]).tolist()
    expected = sum(len(part.sent_ns) for part in parts)
    return Figures(
        sent=sum({part.stream: len(part.sent_ns) for part in parts}.values()),
        expected=expected,
        received=len(pooled),
        loss_pct=100 * (expected - len(pooled)) / expected,
        duplicates=sum(len(part.repeated) for part in parts),
        reordered=sum(part.reordered() for part in parts),
        delay_mean_ms=float(pooled.mean()) if len(pooled) else None,
        delay_min_ms=spread[0],
        delay_p50_ms=spread[1],
        delay_p99_ms=spread[2],
        delay_max_ms=spread[3],
        jitter_ms=float(changes.mean()) if len(changes) else None,
        outage_ms=max(part.outage_ns() for part in parts) / 1e6,
        throughput_mbps=sum(8e3 * part.size * len(part.order) for part in parts) / duration_ns,
        predicted_loss_pct=prediction.loss_pct,
        predicted_delay_ms=prediction.delay_ms,
    )
