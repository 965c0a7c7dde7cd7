"""Reads the numbers on a link, whose unit may be beside them, in their key, or on a flag."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

from graftlab.errors import Location, SpecError
from graftlab.frozen import frozen
from graftlab.spec import limits, units
from graftlab.spec.problems import quote

LONGEST_DELAY_NS = 60 * 10**9
SMALLEST_MTU = 576

_NUMBER = re.compile(
    r"(\+?(?:[0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})(?:[eE][+-]?[0-9]{1,2})?)\s*(\D*)"
)
_LOSS_UNITS = {
    **dict.fromkeys(("%", "pct", "percent"), Fraction(1, 100)),
    **dict.fromkeys(("fraction", "probability"), Fraction(1)),
}
_LENGTH_UNITS = {"km": Fraction(1), "m": Fraction(1, 1000), "mi": Fraction("1.609344")}


@frozen
class Quantity:
    plural: str
    names: tuple[str, ...]  # of the attributes that give it, the best first
    least: Fraction | int
    most: int
    unit_size: Callable[[str], Fraction | int] | None = None  # None for a plain number
    suffixes: tuple[str, ...] = ()  # the units that a key may end in, as `delay_ms` does
    flag: str = ""  # the one that gives the unit of bare numbers, without its --...-unit

    @cached_property
    def keys(self) -> dict[str, str]:
        """Each attribute that gives it, by `bare_key`, with the unit that its key ends in."""
        return {
            prefix + name + suffix: suffix
            for name in self.names
            for prefix in ("", "link")
            for suffix in ("", *self.suffixes)
        }

    def read(self, text: str, unit: str = "") -> Fraction | None:
        """Returns the value, or None if it has no unit or is out of range."""
        if not (match := _NUMBER.fullmatch(text)):
            return None
        value, unit = Fraction(match[1]), match[2] or unit
        if self.unit_size is None:
            if match[2]:
                return None
        elif value or unit:
            if not (size := self.size_of(unit)):
                return None
            value *= size
        return value if self.least <= value <= self.most else None

    def size_of(self, unit: str) -> Fraction | int | None:
        if self.unit_size and not any(c.isdigit() or c == "." for c in unit):
            with suppress(KeyError, ValueError):
                return self.unit_size(unit.strip())
        return None


def _time(plural: str, *names: str) -> Quantity:
    return Quantity(
        plural,
        names,
        0,
        LONGEST_DELAY_NS,
        lambda unit: units.parse_time(f"1{unit}"),
        ("ns", "us", "ms", "sec"),
        "delay",
    )


RATE = Quantity(
    "speeds",
    ("rate", "bandwidth", "capacity", "speed", "bw", "datarate"),
    1,
    units.MAX_RATE_BPS,
    lambda unit: units.parse_rate(f"1{unit}"),
    ("bps", "kbps", "mbps", "gbps", "kbit", "mbit", "gbit"),
    "rate",
)
DELAY = _time("delays", "delay", "latency", "propagationdelay", "propdelay")
JITTER = _time("jitters", "jitter")
LOSS = Quantity(
    "losses",
    ("loss", "packetloss", "lossrate"),
    0,
    1,
    lambda unit: _LOSS_UNITS[unit.lower()],
    ("pct", "percent", "probability"),
    "loss",
)
LENGTH = Quantity(
    "lengths",
    ("dist", "distance", "length"),
    0,
    10**7,
    lambda unit: _LENGTH_UNITS[unit.lower()],
    ("km",),
    "length",
)
QUEUE = Quantity("queue lengths", ("queue", "maxqueuesize"), 0, 1_000_000)
MTU = Quantity("MTUs", ("mtu",), SMALLEST_MTU, limits.MTU)
WEIGHT = Quantity("weights", ("metric", "igpmetric", "ospfcost", "weight", "cost"), 0, 10**30)


def _percentage(loss: Fraction) -> str:
    return units.exact_decimal(float(round(loss, 9)), shift=2) + "%"


def _whole(write: Callable[[int], str]) -> Callable[[Fraction], str]:
    return lambda value: write(round(value))


# The link keys that a file may set, with how each value is read and how a spec writes it.
SETTINGS: dict[str, tuple[Quantity, Callable[[Fraction], str]]] = {
    "rate": (RATE, _whole(units.exact_rate)),
    "delay": (DELAY, _whole(units.exact_time)),
    "jitter": (JITTER, _whole(units.exact_time)),
    "loss": (LOSS, _percentage),
    "queue": (QUEUE, _whole(str)),
    "mtu": (MTU, _whole(str)),
}
_CHOICES = {
    RATE: "bit/s, kbit/s, Mbit/s or Gbit/s",
    DELAY: "ns, us, ms or s",
    LOSS: "percent or fraction",
    LENGTH: "km, m or mi",
}


def plain_number(text: str) -> Fraction | None:
    """Reads a number from 0 up that has no unit."""
    return WEIGHT.read(text)


def setting(key: str, text: str, unit: str = "") -> str | None:
    """Returns the value of a link key as a spec writes it, or None if the text cannot be used."""
    quantity, write = SETTINGS[key]
    value = quantity.read(text, unit)
    return None if value is None else write(value)


def check_units(given: Mapping[str, str]) -> None:
    """Refuses a --rate-unit, or one of its like, that names no unit."""
    for quantity, choices in _CHOICES.items():
        if quantity.flag in given and not quantity.size_of(unit := given[quantity.flag]):
            message = f"{quote(unit)} is not a unit of {quantity.flag}; use {choices}"
            raise SpecError.at(Location(f"--{quantity.flag}-unit"), message)
