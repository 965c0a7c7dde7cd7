"""Where nodes are on the globe, and how long light takes between them."""

import math
from collections.abc import Mapping, Sequence

from graftlab.spec.importers.elements import GraphAttributes
from graftlab.spec.parse.files.document import Text
from graftlab.spec.problems import ProblemLog, quote

EARTH_RADIUS_KM = 6371
FIBRE_KM_PER_S = 200_000
LATITUDE_KEYS = ("latitude", "lat")
LONGITUDE_KEYS = ("longitude", "lon", "lng", "long")

Position = tuple[float, float, float]  # a unit vector, so that the date line is nothing special


def position_of(attributes: GraphAttributes, problems: ProblemLog) -> Position | None:
    north = _radians(attributes.first(*LATITUDE_KEYS), "latitude", 90, problems)
    east = _radians(attributes.first(*LONGITUDE_KEYS), "longitude", 360, problems)
    if north is None or east is None:
        return None
    return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)


def _radians(text: Text | None, what: str, most: int, problems: ProblemLog) -> float | None:
    if text is None or text.lower() in ("nan", "none", "null"):  # as data frames write a gap
        return None
    try:
        degrees = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        degrees = math.inf
    if abs(degrees) <= most:
        return math.radians(degrees)
    problems.error(
        text.where,
        f"{what} {quote(text)} is not a number from -{most} to {most}; "
        "write decimal degrees with a point, such as 35.68",
    )
    return None


def distance_km(a: Position, b: Position) -> float:
    """Returns the great-circle distance."""
    return 2 * EARTH_RADIUS_KM * math.asin(min(1, math.dist(a, b) / 2))


def propagation_ns(km: float) -> int:
    """Returns the propagation delay in fibre, rounded to a microsecond."""
    return 1000 * round(1e6 * km / FIBRE_KM_PER_S)


def place_between(
    neighbours: Mapping[str, Sequence[str]], positions: dict[str, Position]
) -> list[str]:
    """Positions each junction at the centre of its positioned neighbours. Returns those it did."""
    placed = [node for node, around in neighbours.items() if any(n in positions for n in around)]
    seen = set(placed)
    for node in placed:  # grows, so that a junction among junctions is reached too
        known = [positions[other] for other in neighbours[node] if other in positions]
        x, y, z = map(sum, zip(*known, strict=True))
        length = math.hypot(x, y, z)
        positions[node] = (x / length, y / length, z / length) if length else known[0]
        further = [n for n in dict.fromkeys(neighbours[node]) if n in neighbours and n not in seen]
        seen.update(further)
        placed.extend(further)
    return placed
