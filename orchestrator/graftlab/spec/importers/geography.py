"""Where nodes are on the globe, and how long light takes between them."""

import math
from collections.abc import Mapping, Sequence

EARTH_RADIUS_KM = 6371
FIBRE_KM_PER_S = 200_000

Vector = tuple[float, float, float]  # of length 1, so that the date line is nothing special


def vector_of(longitude: float, latitude: float) -> Vector:
    east, north = math.radians(longitude), math.radians(latitude)
    return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)


def distance_km(a: Vector, b: Vector) -> float:
    """Returns the great-circle distance."""
    return 2 * EARTH_RADIUS_KM * math.asin(min(1, math.dist(a, b) / 2))


def propagation_ns(km: float) -> int:
    """Returns the propagation delay in fibre, rounded to a microsecond."""
    return 1000 * round(1e6 * km / FIBRE_KM_PER_S)


def place_between(
    neighbours: Mapping[str, Sequence[str]], positions: dict[str, Vector]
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
