"""Turns a file's weights into metrics, which are whole numbers from 1."""

from collections.abc import Sequence
from fractions import Fraction

from graftlab.spec import limits

_LARGEST_OSPF_COST = 65_535


def metrics_of(weights: Sequence[Fraction]) -> tuple[list[int], str]:
    """Returns the metrics, and a note unless they equal the weights.

    All are scaled by one power of ten, so that the shortest paths stay the same.
    """
    largest, power = max(weights), 0
    distinct = set(weights)
    while largest * Fraction(10) ** power > limits.METRIC:
        power -= 1
    while largest * Fraction(10) ** (power + 1) <= _LARGEST_OSPF_COST and any(
        (weight * 10**power).denominator != 1 for weight in distinct
    ):
        power += 1
    scaled = [weight * Fraction(10) ** power for weight in weights]
    metrics = [max(1, round(each)) for each in scaled]
    changes = [f"{'multiplied' if power > 0 else 'divided'} by {10 ** abs(power):,}"] * (power != 0)
    changes += ["rounded"] * (metrics != scaled)
    reason = f"as a metric is a whole number from 1 to {limits.METRIC:,}"
    return metrics, f"the weights are {' and '.join(changes)}, {reason}" if changes else ""
