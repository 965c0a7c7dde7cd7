"""Tells the control messages of set-up from those of the steady state, by when they were sent."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from graftlab.router.agent.sent import SentBatch

MINUTE_NS = 60 * 10**9
DEFAULT_PERIOD_NS = 30 * 10**9  # for a case in which nothing is repeated
LONGEST_PERIOD_NS = 10 * MINUTE_NS  # for which a virtual lab runs on
# RSVP's state outlives its last refresh by 5.25 periods (RFC 2205 §3.7).
PERIODS_AFTER_CHANGE = 6
# Refreshes come at random. Either of these makes the error of their count a few per cent at most.
MOST_PERIODS, ENOUGH_MESSAGES = 20, 1000
LEAST_PERIODS = 4  # of a run that cannot go on until it has either


class Tally(NamedTuple):
    messages: int
    bytes: int


@dataclass(frozen=True)
class ControlLog:
    """What was sent up to `end_ns`. Times count from the start of the traffic."""

    batches: Sequence[SentBatch]
    period_ns: int
    changes_ns: Sequence[int]
    end_ns: int

    @classmethod
    def merged(cls, logs: Sequence["ControlLog"]) -> "ControlLog":
        """Joins the logs of several machines."""
        return cls(
            [batch for each in logs for batch in each.batches],
            max(each.period_ns for each in logs) or DEFAULT_PERIOD_NS,
            [time_ns for each in logs for time_ns in each.changes_ns],
            min(each.end_ns for each in logs),
        )

    @property
    def steady_from_ns(self) -> int:
        if not self.changes_ns:
            return self.period_ns
        return max(self.changes_ns) + PERIODS_AFTER_CHANGE * self.period_ns

    @property
    def periods(self) -> int:
        """Counts the whole periods of steady state."""
        return max(0, (self.end_ns - self.steady_from_ns) // self.period_ns)

    def setup(self) -> Tally:
        """Counts all before the traffic, and the triggered messages that trail into it."""
        until_ns = min([self.steady_from_ns, *self.changes_ns])
        return _tally(each for each in self.batches if each[0] < (until_ns if each[3] else 0))

    def periods_wanted(self) -> int:
        """Estimates how many more periods would give a precise figure."""
        if not self.periods:
            return 1
        seen = _tally(self._steady()).messages
        needed = -(-ENOUGH_MESSAGES * self.periods // seen) if seen else MOST_PERIODS
        return max(0, min(needed, MOST_PERIODS) - self.periods)

    def steady_per_minute(self) -> tuple[float, float] | tuple[None, None]:
        """Gives messages and bytes, unless too little of the steady state was seen."""
        if self.periods < LEAST_PERIODS and self.periods_wanted():
            return None, None
        seen, length_ns = _tally(self._steady()), self.periods * self.period_ns
        return seen.messages * MINUTE_NS / length_ns, seen.bytes * MINUTE_NS / length_ns

    def _steady(self) -> Iterator[SentBatch]:
        first_ns = self.steady_from_ns
        end_ns = first_ns + self.periods * self.period_ns
        return (each for each in self.batches if first_ns <= each[0] < end_ns)


def _tally(batches: Iterable[SentBatch]) -> Tally:
    messages = size = 0
    for _, count, length, _ in batches:
        messages, size = messages + count, size + length
    return Tally(messages, size)
