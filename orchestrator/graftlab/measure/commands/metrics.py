"""Finds the metrics in a program's output: the numbers in each line that is a JSON object."""

import json
from collections.abc import Iterable, Iterator

from graftlab.frozen import frozen

LONGEST_LINE = 1 << 16  # bytes
MOST_METRICS = 100  # of one program
_LONGEST_NAME = 100
_LARGEST = 1e100  # so that no sum or square overflows
_LARGEST_EXACT = 2**53


@frozen
class ProgramMetric:
    """A number that one program printed. The fields' names are the stored format."""

    flow: str
    node: str
    program: str  # "send" or "receive"
    metric: str
    value: int | float


def metrics_in(output: Iterable[bytes]) -> dict[str, int | float]:
    """Gives the last value of each metric. `output` may be cut into pieces anywhere."""
    found: dict[str, int | float] = {}
    for line in _lines(output):
        for name, value in _object_in(line).items():
            is_wanted = name in found or len(found) < MOST_METRICS
            if is_wanted and _is_name(name) and (number := _number(value)) is not None:
                found[name] = number
    return found


def _lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Holds no more of a line than shows that it is too long."""
    rest = b""
    for piece in pieces:
        *whole, rest = (rest + piece).split(b"\n")
        yield from whole
        rest = rest[: LONGEST_LINE + 1]
    yield rest


def _object_in(line: bytes) -> dict[str, object]:
    if len(line) > LONGEST_LINE or not line.lstrip().startswith(b"{"):
        return {}
    try:
        return dict(json.loads(line.decode(errors="replace")))
    except (ValueError, RecursionError):
        return {}


def _is_name(name: str) -> bool:
    return bool(name.strip()) and len(name) <= _LONGEST_NAME and name.isprintable()


def _number(value: object) -> int | float | None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < _LARGEST:
        return None
    return value if abs(value) < _LARGEST_EXACT else float(value)
