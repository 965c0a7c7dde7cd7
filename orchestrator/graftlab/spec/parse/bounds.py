"""Converts `expect` between the spec's units and those of the result columns."""

from collections.abc import Iterable
from fractions import Fraction

from graftlab.spec.model import Bound
from graftlab.spec.parse.shapes import ExpectShape
from graftlab.spec.problems import ProblemLog
from graftlab.spec.units import exact_decimal

_UNITS = {  # by metric: its column's unit, as a spec writes it
    "loss": "%",
    **dict.fromkeys(("delay_mean", "delay_p50", "delay_p99", "jitter", "outage"), "ms"),
    "duplicates": "",
    "throughput": "Mbit/s",
    "steady_loss": "%",
    **dict.fromkeys(("join_latency", "leave_latency"), "ms"),
}
_COLUMN_SUFFIXES = {"%": "_pct", "ms": "_ms", "Mbit/s": "_mbps", "": ""}
# Each unit in probability, nanoseconds, bit/s or packets.
_SIZES = {"%": Fraction(1, 100), "ms": Fraction(10**6), "Mbit/s": Fraction(10**6), "": Fraction(1)}


def build_bounds(shape: ExpectShape | None, problems: ProblemLog) -> tuple[Bound, ...]:
    bounds = []
    for name, unit in _UNITS.items():
        if shape is None or (limits := getattr(shape, name)) is None:
            continue
        where = shape.lines[name]
        least, most = (
            None if value is None else float(value / _SIZES[unit])
            for value in (limits.min, limits.max)
        )
        if not limits.lines:
            problems.error(where, f"{name} has no bound; give min, max or both")
        if least is not None and most is not None and least > most:
            problems.error(where, f"{name} has its min above its max, so cannot pass; swap them")
        bounds.append(Bound(name, name + _COLUMN_SUFFIXES[unit], where, least, most))
    return tuple(bounds)


def write_bounds(bounds: Iterable[Bound]) -> dict[str, dict[str, str | int]]:
    return {
        bound.metric: {
            side: _write(value, _UNITS[bound.metric])
            for side, value in (("min", bound.min), ("max", bound.max))
            if value is not None
        }
        for bound in bounds
    }


def _write(value: float, unit: str) -> str | int:
    return exact_decimal(value) + unit if unit else int(value)
