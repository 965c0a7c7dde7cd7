"""Tells the control messages of set-up from those of the steady state, by when they were sent."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from graftlab.frozen import frozen
from graftlab.router.agent.sent import SentBatch

_SECOND_NS = 10**9
_DEFAULT_PERIOD_NS = 30 * _SECOND_NS  # for a case in which nothing is repeated
# RSVP's state outlives its last refresh by 5.25 periods (RFC 2205 §3.7).
_PERIODS_AFTER_CHANGE = 6
# Refreshes come at random. Either of these keeps the error of their count to a few per cent.
_MOST_PERIODS, _ENOUGH_MESSAGES = 20, 1000
_LEAST_PERIODS = 4  # of a run that ends before it has either
# An idle lab runs on only if its rate over SAMPLE_NS shows that it can do so within these.
SAMPLE_NS = 5 * _SECOND_NS
_MOST_IDLE_MESSAGES, _LONGEST_PERIOD_NS = 50_000, 600 * _SECOND_NS


class Tally(NamedTuple):
    messages: int
    bytes: int


@frozen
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
            max(each.period_ns for each in logs) or _DEFAULT_PERIOD_NS,
            [time_ns for each in logs for time_ns in each.changes_ns],
            min(each.end_ns for each in logs),
        )

    def setup(self) -> Tally:
        """Counts all before the traffic, and the triggered messages that trail into it."""
        until_ns = min([self.period_ns, *self.changes_ns])
        return _tally(each for each in self.batches if each[0] < (until_ns if each[3] else 0))

    def steady_per_minute(self) -> tuple[float, float] | tuple[None, None]:
        """Gives messages and bytes, unless too little of the steady state was seen."""
        seen, length_ns = self._steady, self._periods * self.period_ns
        if self._periods < _LEAST_PERIODS and seen.messages < _ENOUGH_MESSAGES:
            return None, None
        minute_ns = 60 * _SECOND_NS
        return seen.messages * minute_ns / length_ns, seen.bytes * minute_ns / length_ns

    def run_on_until_ns(self) -> int | None:
        """Gives the time to look again, or None if the figures are precise or would cost too much.

        Nothing must have changed during the last SAMPLE_NS.
        """
        periods, seen = self._periods, self._steady.messages
        if periods >= _MOST_PERIODS or seen >= _ENOUGH_MESSAGES:
            return None
        if periods:
            wanted = min(-(-_ENOUGH_MESSAGES * periods // max(seen, 1)), _MOST_PERIODS)
            return self._steady_from_ns + wanted * self.period_ns
        first_ns = max(self.changes_ns, default=0)
        until_ns = self.end_ns + self.period_ns - (self.end_ns - first_ns) % self.period_ns
        ahead_ns = max(until_ns, first_ns + 2 * self.period_ns) - self.end_ns
        foreseen = self._between(self.end_ns - SAMPLE_NS, SAMPLE_NS).messages * ahead_ns / SAMPLE_NS
        too_costly = foreseen > _MOST_IDLE_MESSAGES or self.period_ns > _LONGEST_PERIOD_NS
        return None if too_costly else until_ns

    @cached_property
    def _steady_from_ns(self) -> int:
        """After a change, it waits for stale state to expire.

        Among many messages, that state's refreshes would hardly show, and the wait is costly.
        """
        if not self.changes_ns:
            return self.period_ns
        last_ns = max(self.changes_ns)
        for periods in range(1, _PERIODS_AFTER_CHANGE):
            if self._between(last_ns, periods * self.period_ns).messages >= 2 * _ENOUGH_MESSAGES:
                return last_ns + periods * self.period_ns
        return last_ns + _PERIODS_AFTER_CHANGE * self.period_ns

    @property
    def _periods(self) -> int:
        """Counts the whole periods of steady state."""
        return max(0, (self.end_ns - self._steady_from_ns) // self.period_ns)

    @property
    def _steady(self) -> Tally:
        return self._between(self._steady_from_ns, self._periods * self.period_ns)

    def _between(self, first_ns: int, length_ns: int) -> Tally:
        return _tally(each for each in self.batches if 0 <= each[0] - first_ns < length_ns)


def _tally(batches: Iterable[SentBatch]) -> Tally:
    messages = size = 0
    for _, count, length, _ in batches:
        messages, size = messages + count, size + length
    return Tally(messages, size)
