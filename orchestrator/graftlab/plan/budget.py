"""Holds planning to the limits that only a plan can be measured against."""

from collections import Counter

from graftlab.spec.limits import Limit


class OverspentError(Exception):
    """No SpecError, as planning goes on after one of those to find more."""


class Budget:
    """For one experiment, with all the points of its sweep."""

    def __init__(self) -> None:
        self._spent: Counter[Limit] = Counter()

    def spend(self, limit: Limit, amount: int) -> None:
        self._spent[limit] += amount
        if self._spent[limit] > limit.most:
            raise OverspentError(limit.refusal)

    @property
    def is_overspent(self) -> bool:
        return any(spent > limit.most for limit, spent in self._spent.items())

    def next_point(self) -> None:
        self._spent = Counter({k: n for k, n in self._spent.items() if k.spans_sweep})
