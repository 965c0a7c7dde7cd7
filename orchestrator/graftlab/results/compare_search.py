"""Tells whether two searches of one key found the same answer."""

import math
from typing import Literal

from graftlab.results.search import Answer


def compare_answers(
    before: Answer, after: Answer, *, exact: bool
) -> tuple[Literal["same", "inconclusive", "changed"], str]:
    """Returns the verdict and its reason. Unless `exact`, the two may differ by chance.

    Each limit lies between the best value and the failure next above it. If those two spans
    overlap, the searches agree, whatever their ranges and tolerances.
    """
    if not (before.finished and after.finished):
        return "inconclusive", "the search is unfinished"
    old, new = (each.best.value if each.best else "none" for each in (before, after))
    change = f"the greatest {after.search.key} went from {old} to {new}"
    if "disturbed" in (before.fidelity, after.fidelity):
        return "inconclusive", "trials were disturbed" + ("" if old == new else f", and {change}")
    if old == new:
        return "same", ""
    first, second = _span(before), _span(after)
    if not (first and second):
        return "changed", change
    overlap = min(first[1], second[1]) - max(first[0], second[0])
    if overlap > 0:
        return "same", ""
    if overlap == 0 and not exact:
        return "inconclusive", f"{change}, which one trial decided"
    return "changed", change


def _span(answer: Answer) -> tuple[float, float] | None:
    """Returns None if the values are no numbers."""
    low = answer.number(answer.best) if answer.best else -math.inf
    high = answer.number(answer.failed) if answer.failed else math.inf
    return None if low is None or high is None else (low, high)
