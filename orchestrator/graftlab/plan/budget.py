"""Enforces the limits on an experiment's size that can only be checked while planning it."""

from collections import Counter

from graftlab.spec.limits import Limit


class OverspentError(Exception):
    """Stops planning at once. After a SpecError, planning would go on to find more problems."""


class Budget:
    """Counts what one experiment has used of each limit, over all the points of its sweep."""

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
