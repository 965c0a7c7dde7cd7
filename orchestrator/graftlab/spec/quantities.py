"""Reads the values of a swept key as numbers, for the columns `KEY_si` and for plots' axes."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import StrEnum
from fractions import Fraction

from graftlab.frozen import frozen
from graftlab.spec.units import parse_figure, parse_loss, parse_rate, parse_time


class Kind(StrEnum):
    """What a key's values are, which decides the unit of their numbers."""

    NUMBER = "number"  # as it was written
    RATE = "rate"  # bits per second
    TIME = "time"  # seconds
    SHARE = "share"  # written as a percentage: 1% is 0.01
    HOSTS = "hosts"  # how many a name, a range or a list stands for


@frozen
class Quantity:
    kind: Kind
    numbers: dict[str, int | float]  # by each value as the spec wrote it, apart from `none`


_PARSERS: dict[Kind, Callable[[str], int | float | Fraction]] = {
    Kind.NUMBER: parse_figure,
    Kind.RATE: parse_rate,
    Kind.TIME: lambda text: Fraction(parse_time(text), 10**9),
    Kind.SHARE: parse_loss,
}
_HOST_KEYS = ("to", "from", "members")
_RANGE = re.compile(r"(.*?)(\d+)\s*\.\.\s*\1(\d+)")


def quantity_of(key: str, values: Iterable[str]) -> Quantity | None:
    """Returns None unless all the values are of one kind. A rate of `none` gets no number."""
    if names_hosts(key):
        return Quantity(Kind.HOSTS, {value: _count(value) for value in values})
    texts = [value for value in values if value.lower() != "none"]
    for kind, parse in _PARSERS.items() if texts else ():
        with suppress(ValueError):
            return Quantity(kind, {text: _plain(parse(text)) for text in texts})
    return None


def names_hosts(key: str) -> bool:
    return key.rpartition(".")[2].strip().lower() in _HOST_KEYS


def _plain(number: int | float | Fraction) -> int | float:
    return int(number) if number == int(number) else float(number)


def _count(names: str) -> int:
    """Counts the nodes in a name, a range, or a list of them."""
    ranges = (_RANGE.fullmatch(each.strip()) for each in names.strip("[]").split(","))
    return sum(int(found[3]) - int(found[2]) + 1 if found else 1 for found in ranges)
