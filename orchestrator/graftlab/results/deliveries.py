"""Loss, duplicates, reordering, delay and jitter, from the probe's record of each packet."""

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
    ) -> "Deliveries":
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
        """In order of arrival, and in parts, so that a long stream needs no second copy."""
        for start in range(0, len(self.order), _AT_ONCE):
            sequences = self.order[start : start + _AT_ONCE].astype(np.intp)
            yield self.arrived_ns[sequences] - self.sent_ns[sequences]

    def reordered(self) -> int:
        """Packets that came after one with a higher number (RFC 4737 section 3)."""
        return int(np.count_nonzero(self.order < np.maximum.accumulate(self.order)))

    def gaps(self) -> tuple[NDArray[np.intp], Times, Times]:
        """Each run of missing packets: its first, when that was sent, and when the next was."""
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


def figures_of(parts: Sequence[Deliveries], duration_ns: int, prediction: Prediction) -> Figures:
    """Pools any number of receivers. A stream that several share is sent only once."""
    pooled = np.empty(sum(len(part.order) for part in parts))
    filled = changes = changed_ns = 0
    for part in parts:
        last = np.empty(0, np.int64)
        for delays in part.delays_ns():
            np.divide(delays, 1e6, out=pooled[filled : filled + len(delays)])
            filled += len(delays)
            # RFC 3550's difference between one packet's delay and the next's, over the whole run.
            changed_ns += int(np.abs(np.diff(delays, prepend=last)).sum())
            last = delays[-1:]
        changes += max(0, len(part.order) - 1)
    mean_ms = float(pooled.mean()) if filled else None
    spread: list[float | None] = [None] * 4
    if filled:
        spread = np.percentile(pooled, [0, 50, 99, 100], overwrite_input=True).tolist()
    expected = sum(part.expected for part in parts)
    return Figures(
        sent=sum({part.stream: len(part.sent_ns) for part in parts}.values()),
        expected=expected,
        received=filled,
        loss_pct=loss_pct(expected, filled),
        duplicates=sum(len(part.repeated) for part in parts),
        reordered=sum(part.reordered() for part in parts),
        delay_mean_ms=mean_ms,
        delay_min_ms=spread[0],
        delay_p50_ms=spread[1],
        delay_p99_ms=spread[2],
        delay_max_ms=spread[3],
        jitter_ms=changed_ns / changes / 1e6 if changes else None,
        outage_ms=max(part.outage_ns() for part in parts) / 1e6,
        throughput_mbps=sum(8e3 * part.size * len(part.order) for part in parts) / duration_ns,
        predicted_loss_pct=prediction.loss_pct,
        predicted_delay_ms=prediction.delay_ms,
    )
