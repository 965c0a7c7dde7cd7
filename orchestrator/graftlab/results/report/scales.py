"""Fits an axis to some values: its unit, its limits, its ticks, and whether it is logarithmic."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from graftlab.frozen import frozen
from graftlab.results.report import canvas
from graftlab.results.report.names import key_words
from graftlab.spec.quantities import Kind, quantity_of

_UNITS: dict[Kind, dict[str, float]] = {
    Kind.RATE: {"Gbit/s": 1e9, "Mbit/s": 1e6, "kbit/s": 1e3, "bit/s": 1},
    Kind.TIME: {"s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9},
    Kind.SHARE: {"%": 0.01},
}
_COUNTED_IN = {"size": "bytes", "mtu": "bytes", "queue": "packets"}
_DECADES = 20  # the ratio of greatest to least above which an axis is logarithmic
_LEVEL_TICKS = 0.8  # the share of an axis that its names may fill before they are slanted


@frozen
class Scale:
    label: str
    positions: dict[str, float]  # on the axis, by each value as the spec wrote it
    numeric: bool


def scale_of(key: str, values: Sequence[str], labels: Mapping[str, str] | None = None) -> Scale:
    """Positions the values of a swept key on an axis, as numbers if they can be read as such."""
    words, quantity = key_words([key], labels or {})[key], quantity_of(key, values)
    if quantity is None or len(set(quantity.numbers.values())) < len(values):
        return Scale(words, {value: float(at) for at, value in enumerate(values)}, False)
    units = _UNITS.get(quantity.kind, {_COUNTED_IN.get(key.rpartition(".")[2], ""): 1})
    most = max(quantity.numbers.values())
    unit = next((unit for unit, size in units.items() if most >= size), [*units][-1])
    positions = {v: float(f"{n / units[unit]:.12g}") for v, n in quantity.numbers.items()}
    return Scale(with_unit(words, unit), positions, True)


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit and not words.endswith(f"({unit})") else words


def with_zero(least: float, most: float) -> tuple[float, float]:
    """Gives the limits of an axis that shows these values, and zero."""
    bottom, top = min(least, 0), max(most, 0)
    span = top - bottom or 1
    return bottom - 0.04 * span, bottom + 1.08 * span


def number(value: float, digits: int = 3) -> str:
    """Writes a value briefly, as 0.0265, 1,204 or 64.3k."""
    for size, least, prefix in ((1e9, 1e9, "G"), (1e6, 1e6, "M"), (1e3, 1e4, "k")):
        if least <= abs(value) < 1e12:
            return number(value / size, digits) + prefix
    is_long = 10**digits - 0.5 <= abs(value) < 1e12 or 1e3 <= abs(value) == abs(round(value)) < 1e4
    return (f"{value:,.0f}" if is_long else f"{value + 0:.{digits}g}").replace(
        "-", "\N{MINUS SIGN}"
    )


def over_decades(values: Collection[float]) -> bool:
    """Whether a logarithmic axis suits the values. With a zero among them, it takes more."""
    above = {value for value in values if value > 0}
    if not above or min(values) < 0:
        return False
    ratio = max(above) / min(above)
    return ratio >= _DECADES if min(values) else ratio >= 5 * _DECADES and len(above) > 2


def fit(
    axes: Axes,
    which: Literal["x", "y"],
    values: Collection[float],
    *,
    whole: bool = False,
    log: bool = False,
    from_zero: bool = True,
    spare: float = 0.06,
    most_ticks: int = 5,
) -> None:
    """Fits an axis to the values, leaving the share `spare` of its length free after the last."""
    axis, least, most = (
        getattr(axes, f"{which}axis"),
        min(values, default=0),
        max(values, default=0),
    )
    if log:
        first = min(value for value in values if value > 0)
        if least > 0:
            axes.set(**{f"{which}scale": "log"})
            ticks = _log_ticks(first / 1.3, most * 1.3, most_ticks, whole)
        else:  # zero gets a place of its own, before the first power of ten
            first, least = 10 ** math.floor(math.log10(first)), 0
            getattr(axes, f"set_{which}scale")("symlog", linthresh=first, linscale=0.7)
            ticks = [0, *_log_ticks(first, most * 1.3, most_ticks - 1, whole)]
    else:
        if from_zero or least == most:
            least, most = min(least, 0), max(most, 0)
        most += least == most
        locator = MaxNLocator(most_ticks, steps=[1, 2, 5, 10], integer=whole)
        below, above = least - 0.04 * (most - least), most + max(0.04, spare) * (most - least)
        above = min(above, 100) if most <= 100 else above  # or a share would seem to pass 100 %
        ticks = [tick for tick in locator.tick_values(least, most) if below <= tick <= above]
    scale = axis.get_transform()
    start, end = scale.transform([min([least, *ticks]), most])
    length = (end - start) / (1 - spare - 0.05)
    limits = scale.inverted().transform([start - 0.05 * length, end + spare * length])
    ticks = [tick for tick in ticks if tick <= limits[1]]
    axis.set_minor_locator(NullLocator())
    axes.set(**{f"{which}lim": tuple(limits)})
    ticks = _thinned(axes, ticks) if which == "x" else ticks
    axis.set_ticks(ticks, _tick_texts(ticks))


def _thinned(axes: Axes, ticks: list[float]) -> list[float]:
    """Keeps every second or third tick of the horizontal axis, if their numbers would touch."""
    inches = [axes.transData.transform((tick, 1))[0] / axes.figure.dpi for tick in ticks]
    widths = [canvas.text_width(text) + 0.03 for text in _tick_texts(ticks)]
    for stride in range(1, len(ticks)):
        needed = np.add(widths[::stride][1:], widths[::stride][:-1]) / 2
        if (np.diff(inches[::stride]) >= needed).all():
            return ticks[::stride]
    return ticks[:1]


def _tick_texts(ticks: Sequence[float]) -> list[str]:
    """If any is written in thousands, so is 5,000."""
    in_thousands = any(abs(tick) >= 1e4 for tick in ticks)
    return [
        number(tick / 1e3, 6) + "k" if in_thousands and 1e3 <= abs(tick) < 1e4 else number(tick, 6)
        for tick in ticks
    ]


def _log_ticks(least: float, most: float, at_most: int, whole: bool) -> list[float]:
    powers = range(math.floor(math.log10(least)), math.ceil(math.log10(most)) + 1)
    for steps in ((1, 2, 5), (1, 3), (1,)):
        ticks = [step * 10.0**power for power in powers for step in steps]
        ticks = [tick for tick in ticks if least <= tick <= most and (tick >= 1 or not whole)]
        if len(ticks) <= at_most:
            return ticks
    return ticks[:: math.ceil(len(ticks) / at_most)]


def tick_names(scale: Scale, inches: float) -> tuple[list[str], bool]:
    """Returns the names of a scale's values, and whether they must be slanted to fit."""
    names = canvas.shorten_all(list(scale.positions), 16)
    return names, max(map(canvas.text_width, names)) * len(names) > _LEVEL_TICKS * inches


def slant_height(scale: Scale, inches: float) -> float:
    """Returns the further inches that slanted names need below an axis of this length."""
    names, slanted = tick_names(scale, inches)
    return 0.5 * max(map(canvas.text_width, names)) if slanted and not scale.numeric else 0.0


def fit_swept(axes: Axes, scale: Scale, inches: float) -> None:
    """Makes the horizontal axis, of this length, that of the scale."""
    places = sorted(scale.positions.values())
    room = max(3, int(inches / 0.36))
    if not scale.numeric:
        names, slanted = tick_names(scale, inches)
        slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        axes.set_xticks(places, names, minor=False, **slant)
        axes.set_xlim(-0.5, len(places) - 0.5)
    else:
        whole, log = all(map(float.is_integer, places)), over_decades(places)
        fit(axes, "x", places, whole=whole, log=log, from_zero=False, most_ticks=room)
        drawn = axes.xaxis.get_transform().transform(places)
        if len(places) > 1 and min(np.diff(drawn)) * (room + 3) >= np.ptp(drawn):
            ticks = _thinned(axes, places)
            axes.set_xticks(ticks, _tick_texts(ticks))
    axes.set_xlabel(canvas.wrapped(scale.label, inches + 0.4))
