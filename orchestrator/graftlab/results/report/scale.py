"""Positions the values of a swept key on a plot's axis, as numbers if they can be read as such."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from graftlab.spec.units import parse_figure, parse_loss, parse_rate, parse_time

_QUANTITIES: tuple[tuple[Callable[[str], float], dict[str, float]], ...] = (
    (parse_figure, {"": 1}),
    (parse_rate, {"Gbit/s": 1e9, "Mbit/s": 1e6, "kbit/s": 1e3, "bit/s": 1}),
    (parse_time, {"s": 1e9, "ms": 1e6, "µs": 1e3, "ns": 1}),
    (lambda text: float(parse_loss(text)), {"%": 0.01}),
)
_RANGE = re.compile(r"(.*?)(\d+)\s*\.\.\s*\1(\d+)")
_COUNTED = {"to": "Receivers", "from": "Senders"}


@dataclass(frozen=True)
class Scale:
    label: str
    positions: dict[str, float]  # on the axis, by each value as the spec wrote it
    numeric: bool


def scale_of(key: str, values: Sequence[str]) -> Scale:
    if counted := _COUNTED.get(key.rpartition(".")[2].lower()):
        counts = {value: float(_count(value)) for value in values}
        if len(set(counts.values())) == len(values):
            return Scale(counted, counts, True)
    else:
        for parse, units in _QUANTITIES:
            with suppress(ValueError):
                numbers = {value: parse(value) for value in values}
                most = max(numbers.values())
                unit = next((unit for unit, size in units.items() if most >= size), [*units][-1])
                positions = {value: number / units[unit] for value, number in numbers.items()}
                return Scale(f"{key} ({unit})" if unit else key, positions, True)
    return Scale(key, {value: float(at) for at, value in enumerate(values)}, False)


def _count(names: str) -> int:
    """Counts the nodes in a name, a range, or a list of them."""
    ranges = (_RANGE.fullmatch(each.strip()) for each in names.strip("[]").split(","))
    return sum(int(found[3]) - int(found[2]) + 1 if found else 1 for found in ranges)
