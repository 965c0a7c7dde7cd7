"""Converts `expect` between the spec's units and those of the result columns."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from graftlab.errors import Location
from graftlab.spec.model import Bound
from graftlab.spec.parse.expect import BoundShape, ExpectShape
from graftlab.spec.parse.keys.groups import without_none
from graftlab.spec.problems import ProblemLog
from graftlab.spec.units import exact_decimal

_UNITS = {  # by metric: its column's unit, as a spec writes it
    "loss": "%",
    **dict.fromkeys(("delay_mean", "delay_p50", "delay_p99", "jitter", "outage"), "ms"),
    "duplicates": "",
    "throughput": "Mbit/s",
    "steady_loss": "%",
    **dict.fromkeys(("join_latency", "leave_latency"), "ms"),
    "frames": "",
    "frames_damaged": "%",
    "psnr": "dB",
}
_COLUMN_SUFFIXES = {"%": "_pct", "ms": "_ms", "Mbit/s": "_mbps", "dB": "_db", "": ""}
# Each unit in probability, nanoseconds, bit/s, decibels or packets.
_SIZES = {
    "%": Fraction(1, 100),
    "ms": Fraction(10**6),
    "Mbit/s": Fraction(10**6),
    "dB": Fraction(1),
    "": Fraction(1),
}


def build_bounds(shape: ExpectShape | None, problems: ProblemLog) -> tuple[Bound, ...]:
    if shape is None:
        return ()
    bounds = []
    for name, unit in _UNITS.items():
        if (limits := getattr(shape, name)) is not None:
            column = name + _COLUMN_SUFFIXES[unit]
            bounds.append(_bound(name, column, shape.lines[name], limits, _SIZES[unit], problems))
    if shape.metrics == {}:
        problems.error(shape.lines["metrics"], "metrics is empty; add one, such as lost: {max: 3}")
    for metric, limits in (shape.metrics or {}).items():
        bounds.append(_bound(str(metric), "", metric.where, limits, _SIZES[""], problems))
    return tuple(bounds)


def _bound(
    name: str,
    column: str,
    where: Location,
    limits: BoundShape[Any],
    unit: Fraction,
    problems: ProblemLog,
) -> Bound:
    least, most = (
        None if value is None else float(value / unit) for value in (limits.min, limits.max)
    )
    if not limits.lines:
        problems.error(where, f"{name} has no bound; give min, max or both")
    if least is not None and most is not None and least > most:
        problems.error(where, f"{name} has its min above its max, so cannot pass; swap them")
    return Bound(name, column, where, least, most)


def write_bounds(bounds: Iterable[Bound]) -> dict[str, Any]:
    written: dict[str, Any] = {}
    for bound in bounds:
        sides = without_none(min=bound.min, max=bound.max)
        if bound.is_programs:
            written.setdefault("metrics", {})[bound.metric] = sides
        else:
            unit = _UNITS[bound.metric]
            written[bound.metric] = {side: _write(value, unit) for side, value in sides.items()}
    return written


def _write(value: float, unit: str) -> str | int:
    return exact_decimal(value) + unit if unit else int(value)
