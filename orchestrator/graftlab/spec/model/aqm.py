"""Active queue management (AQM): the disciplines, and their parameters."""

from collections.abc import Mapping
from typing import Literal

from graftlab.frozen import frozen
from graftlab.spec.units import exact_decimal, exact_time

_MS = 1_000_000


@frozen
class Parameter:
    name: str
    kind: Literal["time", "count", "share", "number"]  # a time is in ns, and a share from 0 to 1
    default: float
    least: float
    most: float

    def write(self, value: float) -> str | float:
        match self.kind:
            case "time":
                return exact_time(int(value))
            case "share":
                return exact_decimal(value, shift=2) + "%"
            case _:
                return value


def _time(name: str, default_ms: int) -> Parameter:
    return Parameter(name, "time", default_ms * _MS, 10_000, 60_000 * _MS)


_CODEL = (_time("target", 5), _time("interval", 100))
# Each has a file in native/disciplines/, which takes the parameters in this order.
DISCIPLINES: Mapping[str, tuple[Parameter, ...]] = {
    "none": (),
    "codel": _CODEL,
    "fq_codel": (
        *_CODEL,
        Parameter("quantum", "count", 1514, 64, 65535),
        Parameter("flows", "count", 1024, 1, 1024),
    ),
    "pie": (
        _time("target", 15),
        _time("update", 15),
        Parameter("burst", "time", 150 * _MS, 0, 60_000 * _MS),
        Parameter("alpha", "number", 0.125, 0, 1000),
        Parameter("beta", "number", 1.25, 0, 1000),
    ),
    "red": (
        Parameter("min", "count", 5, 0, 1_000_000),
        Parameter("max", "count", 15, 1, 1_000_000),
        Parameter("probability", "share", 0.1, 1e-6, 1),
        Parameter("weight", "number", 0.002, 1e-6, 1),
    ),
}


@frozen
class Aqm:
    """A queue's discipline. It is false for drop-tail, whose kind is `none`."""

    kind: str = "none"
    values: tuple[float, ...] = ()  # one for each of the kind's parameters

    def __bool__(self) -> bool:
        return self.kind != "none"

    def write(self) -> str | dict[str, str | float]:
        pairs = zip(DISCIPLINES[self.kind], self.values, strict=True)
        written = {each.name: each.write(value) for each, value in pairs}
        return {"kind": self.kind, **written} if written else self.kind


DROP_TAIL = Aqm()
