"""Converts `expect` between the spec's units and those of the result columns."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from graftlab.spec.model import Bound
from graftlab.spec.parse.shapes import ExpectShape
from graftlab.spec.problems import ProblemLog
from graftlab.spec.units import exact_decimal


@dataclass(frozen=True)
class _Metric:
    column: str
    unit: str  # the column's unit, as a spec writes it
    per_unit: Fraction  # that unit in probability, nanoseconds, packets or bit/s


_MILLION = Fraction(10**6)
_METRICS = {
    "loss": _Metric("loss_pct", "%", Fraction(1, 100)),
    "delay_mean": _Metric("delay_mean_ms", "ms", _MILLION),
    "delay_p50": _Metric("delay_p50_ms", "ms", _MILLION),
    "delay_p99": _Metric("delay_p99_ms", "ms", _MILLION),
    "jitter": _Metric("jitter_ms", "ms", _MILLION),
    "outage": _Metric("outage_ms", "ms", _MILLION),
    "duplicates": _Metric("duplicates", "", Fraction(1)),
    "throughput": _Metric("throughput_mbps", "Mbit/s", _MILLION),
    "steady_loss": _Metric("steady_loss_pct", "%", Fraction(1, 100)),
    "join_latency": _Metric("join_latency_ms", "ms", _MILLION),
    "leave_latency": _Metric("leave_latency_ms", "ms", _MILLION),
}


def build_bounds(shape: ExpectShape | None, problems: ProblemLog) -> tuple[Bound, ...]:
    bounds = []
    for name, metric in _METRICS.items():
        if shape is None or (limits := getattr(shape, name)) is None:
            continue
        where = shape.lines[name]
        least, most = (
            None if value is None else float(value / metric.per_unit)
            for value in (limits.min, limits.max)
        )
        if not limits.lines:
            problems.error(where, f"{name} has no bound; give min, max or both")
        if least is not None and most is not None and least > most:
            problems.error(where, f"{name} has its min above its max, so cannot pass; swap them")
        bounds.append(Bound(name, metric.column, where, least, most))
    return tuple(bounds)


def write_bounds(bounds: Iterable[Bound]) -> dict[str, dict[str, str | int]]:
    return {
        bound.metric: {
            side: _write(value, _METRICS[bound.metric].unit)
            for side, value in (("min", bound.min), ("max", bound.max))
            if value is not None
        }
        for bound in bounds
    }


def _write(value: float, unit: str) -> str | int:
    return exact_decimal(value) + unit if unit else int(value)
