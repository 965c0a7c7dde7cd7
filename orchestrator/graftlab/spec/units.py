"""Parses and formats rates, times and losses as exact numbers.

A parser's ValueError has a message that follows the key's name: `rate` + `"100" has no unit`.
"""

import re
from decimal import Decimal
from fractions import Fraction

from graftlab.spec.problems import quote

MAX_RATE_BPS = 10**12
MAX_TIME_NS = 168 * 3600 * 10**9
MIN_LOSS = Fraction(1, 10**9)

SI_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_TIME_UNITS = {
    **dict.fromkeys(("ns", "nsec"), 1),
    **dict.fromkeys(("us", "usec", "μs", "μsec"), 10**3),
    **dict.fromkeys(("ms", "msec"), 10**6),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 10**9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60 * 10**9),
    **dict.fromkeys(("h", "hour", "hours"), 3600 * 10**9),
}
_RATE_STEPS = (("Tbit/s", 12), ("Gbit/s", 9), ("Mbit/s", 6), ("kbit/s", 3), ("bit/s", 0))
_TIME_STEPS = (("s", 9), ("ms", 6), ("us", 3), ("ns", 0))

_QUANTITY = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?)\s*(\D*)")
_BITS = re.compile(r"([kmgt]?)(?:bits?(?:/s|/sec|ps)?|b/s|b/sec|bps)")
_BYTES = re.compile(r"(?i:[kmgt]?i?)(?:B(?i:/s|/sec|ps)?|(?i:bytes?(?:/s|/sec)?))")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LONGEST = 200
_LEAST_BARE_BPS = 20_000  # a smaller rate without a unit is more likely to be in Mbit/s or kbit/s
_TWO_TIMES = re.compile(r"([0-9.]+\s*[a-z]+)\s*(?:\s|±|\+/?-)\s*([0-9.]+\s*[a-z]+)(\s.*)?")


def parse_rate(text: str) -> int:
    """Returns bits per second."""
    number, unit = _split(text, "100Mbit/s")
    if not unit:
        raise ValueError(f"{quote(text)} has no unit; {_rate_meant(text, number)}")
    if unit.lower() in SI_PREFIXES:
        meant = exact_rate(round(number * SI_PREFIXES[unit.lower()]))
        raise ValueError(f"{quote(text)} has only half a unit; write, say, {meant}")
    if _BYTES.fullmatch(unit):
        raise ValueError(f"{quote(text)} could mean bytes; give it in bits: kbit/s, Mbit/s, Gbit/s")
    if not (bits := _BITS.fullmatch(unit.lower())):
        raise ValueError(f"{quote(text)} has an unknown unit; use bit/s, kbit/s, Mbit/s or Gbit/s")
    rate = number * SI_PREFIXES[bits[1]]
    if not 1 <= rate <= MAX_RATE_BPS:
        raise ValueError(f"{quote(text)} is out of range; use 1bit/s to 1Tbit/s")
    if rate.denominator != 1:
        raise ValueError(f"{quote(text)} is finer than 1bit/s; give fewer digits")
    return int(rate)


def _rate_meant(text: str, number: Fraction) -> str:
    if number < _LEAST_BARE_BPS:
        return f"write, say, {text}Mbit/s or {text}kbit/s"
    return f"if it is in bit/s, write {exact_rate(round(number))}"


def parse_time(text: str) -> int:
    """Returns nanoseconds."""
    if len(text) < _LONGEST and (both := _TWO_TIMES.fullmatch(text)):
        raise ValueError(
            f"{quote(text)} has two times; give one, and for a link that varies, "
            f"write delay: {both[1]} and jitter: {both[2]}"
        )
    number, unit = _split(text, "10ms")
    if not unit:
        if number == 0:
            return 0
        raise ValueError(f"{quote(text)} has no unit; write, say, {text}s or {text}ms")
    if unit.casefold() not in _TIME_UNITS:
        raise ValueError(f"{quote(text)} has an unknown unit; use ns, us, ms, s, min or h")
    time = number * _TIME_UNITS[unit.casefold()]
    if not 0 <= time <= MAX_TIME_NS:
        raise ValueError(f"{quote(text)} is out of range; use 0s to 168h")
    if time.denominator != 1:
        raise ValueError(f"{quote(text)} is finer than 1ns; give fewer digits")
    return int(time)


def parse_loss(text: str) -> Fraction:
    """Reads a percentage, and returns it as a probability."""
    number, unit = _split(text, "0.5%")
    if not unit and 0 < number <= 100:
        share = f", or {float(100 * number):g}% if it is a probability" if number < 1 else ""
        raise ValueError(f"{quote(text)} has no unit; write a percentage: {text}%{share}")
    if unit != "%" and (unit or number):
        cause = "has an unknown unit" if unit else "has no unit"
        raise ValueError(f"{quote(text)} {cause}; write a percentage, such as 0.5%")
    if not 0 <= number <= 100:
        raise ValueError(f"{quote(text)} is out of range; use 0% to 100%")
    if 0 < number / 100 < MIN_LOSS:
        raise ValueError(f"{quote(text)} is too small to act on; use 0%, or 0.0000001% or more")
    return number / 100


def parse_integer(text: str, least: int, most: int) -> int:
    """Reads a decimal integer. A leading zero does not make it octal: 010 is ten."""
    number, unit = _split(text, str(max(least, 1)))
    if unit or number.denominator != 1:
        raise ValueError(f"{quote(text)} is not a whole number; write digits only, with no unit")
    if not least <= number <= most:
        raise ValueError(f"{quote(text)} is out of range; use {least} to {most}")
    return int(number)


def parse_figure(text: str) -> float:
    """Reads a bare number, for a key whose name gives the unit, such as `delay_mean_ms`."""
    number, unit = _split(text, "14.1")
    if unit:
        raise ValueError(f"{quote(text)} must be a bare number; the key gives the unit")
    if not 0 <= number <= 10**15:
        raise ValueError(f"{quote(text)} is out of range; use 0 to 1e15")
    return float(number)


def _split(text: str, example: str) -> tuple[Fraction, str]:
    plain = text.strip().translate(_FULL_WIDTH)
    if re.search(r"[0-9],[0-9]", plain):
        raise ValueError(
            f"{quote(text)} has a comma, which could mark decimals or thousands; "
            "use a point for decimals and nothing between thousands"
        )
    if len(plain) > _LONGEST or not (match := _QUANTITY.fullmatch(plain)):
        raise ValueError(f"{quote(text)} cannot be read as a number; write it like {example}")
    return Fraction(match[1]), "".join(match[2].split())


def format_rate(bps: float) -> str:
    """Rounds a rate to four significant digits for display: 1.5 Gbit/s."""
    return _rounded(bps, _RATE_STEPS)


def format_time(nanoseconds: float) -> str:
    """Rounds a time to four significant digits for display: 250 µs."""
    return _rounded(nanoseconds, _TIME_STEPS).replace("us", "µs") if nanoseconds else "0 s"


def exact_rate(bps: int | None) -> str:
    """Writes a rate for a spec file, in full. No rate, or 0, is written as "none"."""
    return "".join(_scaled(Decimal(bps), _RATE_STEPS)) if bps else "none"


def exact_time(nanoseconds: int) -> str:
    """Writes a time for a spec file, so that `parse_time` gives the same number back."""
    return "".join(_scaled(Decimal(nanoseconds), _TIME_STEPS)) if nanoseconds else "0s"


def exact_decimal(value: float, shift: int = 0) -> str:
    """Writes `value` times 10 to the power of `shift`, in the fewest digits that lose nothing."""
    return f"{Decimal(repr(value)).scaleb(shift).normalize():f}"


def _rounded(value: float, steps: tuple[tuple[str, int], ...]) -> str:
    return " ".join(_scaled(Decimal(f"{value:.3e}"), steps))


def _scaled(value: Decimal, steps: tuple[tuple[str, int], ...]) -> tuple[str, str]:
    unit, power = next((step for step in steps if abs(value) >= 10 ** step[1]), steps[-1])
    return f"{value.scaleb(-power).normalize():f}", unit
