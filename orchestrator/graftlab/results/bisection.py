"""Chooses the values that a search tries. It runs nothing, so a folder's search can be replayed.

This is the binary search that RFC 2544 names in §24 for the throughput test of §26.1. Bisection
alone never tries a value below a pass or above a failure, so it could not notice that a lower value
fails where a higher one passes. A round of confirming trials therefore follows it.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from graftlab.spec.search_range import SearchRange


def rounds(values: SearchRange, passed: Mapping[int, bool]) -> list[list[int]]:
    """Lists the positions to try, round by round, up to the first round that lacks a verdict.

    `passed` has the verdicts so far. The search has ended if it has one for each position listed.
    """
    seen: dict[int, bool] = {}
    made = []
    for positions in _search(values, seen):
        made.append(positions)
        if not all(each in passed for each in positions):
            break
        seen.update((each, passed[each]) for each in positions)
    return made


def _search(values: SearchRange, seen: Mapping[int, bool]) -> Iterator[list[int]]:
    """Yields each round. The caller adds its verdicts to `seen` before it asks for the next."""
    yield [values.low, values.high]
    yield from _bisect(values, seen)
    if confirming := _confirming(values, seen):
        yield confirming
    yield from _bisect(values, seen)  # only if a confirming trial passed above the answer


def _bracket(seen: Mapping[int, bool]) -> tuple[int, int] | None:
    """Returns the greatest pass and the failure next above it, if there are both."""
    best = max((each for each in seen if seen[each]), default=max(seen))
    above = [each for each in seen if each > best]
    return (best, min(above)) if above else None


def _bisect(values: SearchRange, seen: Mapping[int, bool]) -> Iterator[list[int]]:
    while (ends := _bracket(seen)) and ends[1] - ends[0] > values.tolerance(ends[0]):
        yield [values.between(*ends)]


def _confirming(values: SearchRange, seen: Mapping[int, bool]) -> list[int]:
    """Picks an untried value close below the answer, and one close above the failure next to it.

    If only the ends of the range were tried, it picks the middle.
    """
    gaps = [(low, high) for low, high in pairwise(sorted(seen)) if high - low > 1]
    if not (ends := _bracket(seen)):
        return [values.between(*gap) for gap in gaps]
    best, failed = ends
    reach = 2 * values.tolerance(best)
    below = [(max(low, high - reach), high) for low, high in gaps if high <= best]
    above = [(low, min(high, low + reach)) for low, high in gaps if low >= failed]
    return [values.between(*gap) for gap in (*below[-1:], *above[:1])]
