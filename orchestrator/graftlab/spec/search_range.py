"""Numbers the values of a search with integers, called positions, so that it can halve them.

A position is a rate in bit/s, a time in nanoseconds, a share in billionths, a whole number, a
number of hosts, or an index into `values`.
"""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import partial

from graftlab.frozen import frozen
from graftlab.spec import units
from graftlab.spec.model.search import Search
from graftlab.spec.problems import quote
from graftlab.spec.quantities import names_hosts

_LEEWAY = 5  # a rounder value may be a fifth of the way from the middle to the nearer end


@frozen
class Notation:
    """How a spec writes one kind of value. `read` raises ValueError for any other kind."""

    read: Callable[[str], int]
    write: Callable[[int], str]
    is_whole: bool = False  # so a search is exact, unless it has a `within`


def _read_share(text: str) -> int:
    return round(units.parse_loss(text) * 10**9)


def _write_share(billionths: int) -> str:
    return f"{Decimal(billionths).scaleb(-7).normalize():f}%"


_WHOLE = Notation(partial(units.parse_integer, least=0, most=10**15), str, is_whole=True)
_NOTATIONS = (
    _WHOLE,
    Notation(units.parse_rate, units.exact_rate),
    Notation(units.parse_time, units.exact_time),
    Notation(_read_share, _write_share),
)


def notation_of(key: str, high: str) -> Notation:
    """Chooses by the top of the range, as its bottom may be a 0 without a unit."""
    if names_hosts(key):
        return _hosts(high)
    for notation in _NOTATIONS:
        with suppress(ValueError):
            notation.read(high)
            return notation
    raise ValueError(
        f"{quote(high)} is no rate, time, percentage or whole number; write it like 100Mbit/s, "
        "20ms, 5% or 64, or list the values under `values`"
    )


def _hosts(high: str) -> Notation:
    """With r1..r8 at the top, the positions 1, 2, 3 are r1, r1..r2, r1..r3."""
    found = re.fullmatch(r"(.*?)([0-9]{1,9})\.\.\1([0-9]{1,9})", high)
    if not found or int(found[3]) < int(found[2]):
        raise ValueError(f"{quote(high)} is no range of hosts; write it like r1..r8")
    prefix, digits = found[1], found[2]
    first = prefix + digits

    def write(count: int) -> str:
        last = f"{prefix}{int(digits) + count - 1:0{len(digits)}}"
        return first if count == 1 else f"{first}..{last}"

    def read(text: str) -> int:
        if text == first:
            return 1
        if last := re.fullmatch(re.escape(f"{first}..{prefix}") + "([0-9]{1,9})", text):
            return int(last[1]) - int(digits) + 1
        raise ValueError(f"{quote(text)} does not begin the range {quote(high)}; write {first}")

    return Notation(read, write, is_whole=True)


def read_within(text: str, notation: Notation) -> Fraction | int:
    """Returns a share of the answer for a percentage, and otherwise a number of positions."""
    if text.endswith("%"):
        return units.parse_loss(text)
    return (_WHOLE if notation.is_whole else notation).read(text)


class SearchRange:
    def __init__(self, search: Search) -> None:
        if values := search.values:
            self._notation = Notation(values.index, values.__getitem__)
        else:
            self._notation = notation_of(search.key, search.high)
        self.low, self.high = self.position(search.low), self.position(search.high)
        self._ends = {self.low: search.low, self.high: search.high}
        self._within = read_within(search.within, self._notation) if search.within else 1

    def position(self, value: str) -> int:
        return self._notation.read(value)

    def value(self, position: int) -> str:
        """Writes the value as a spec would, and the two ends as this spec did."""
        return self._ends.get(position) or self._notation.write(position)

    def tolerance(self, position: int) -> int:
        """How far above this passing position the nearest failure may be, for a search to end."""
        within = self._within
        return max(1, int(within * position) if isinstance(within, Fraction) else within)

    def between(self, low: int, high: int) -> int:
        """Returns a round position near the middle of two that have some between them.

        If the tolerance is a percentage, the middle is the geometric mean, which halves the ratio.
        """
        middle = (low + high) // 2
        if isinstance(self._within, Fraction):
            middle = math.isqrt(low * high) if low else high // 10
        middle = min(max(middle, low + 1), high - 1)
        leeway = min(middle - low, high - middle) // _LEEWAY
        rounded = (round(middle, -zeros) for zeros in range(len(str(middle)), -1, -1))
        return next(each for each in rounded if abs(each - middle) <= leeway)
