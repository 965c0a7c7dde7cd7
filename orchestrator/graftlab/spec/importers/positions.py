"""Reads where a file puts its nodes: on the globe, or on a plane."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from graftlab.errors import Problem
from graftlab.spec.authoring.testbed_file import flow_mapping
from graftlab.spec.authoring.topology import Settings
from graftlab.spec.importers.elements import Graph, GraphAttributes
from graftlab.spec.parse.files.document import Text
from graftlab.spec.problems import ProblemLog, quote
from graftlab.spec.units import exact_decimal

Point = tuple[float, float]  # x and y, or longitude and latitude

_FARTHEST = 1e12
_LATITUDE_KEYS = ("latitude", "lat")
_LONGITUDE_KEYS = ("longitude", "lon", "lng", "long")
_GAPS = ("nan", "none", "null")  # as data frames write them


@dataclass
class Positions:
    points: dict[str, Point] = field(default_factory=dict)  # by the node's id
    on_globe: bool = False
    notes: list[Problem] = field(default_factory=list)

    def settings(self, node: str) -> Settings:
        """Returns the node's key `position`, if the file places it."""
        if node not in self.points:
            return {}
        x, y = self.points[node]
        if self.on_globe:
            east = x if abs(x) <= 180 else round(x - math.copysign(360, x), 9)
            numbers = {"lat": y, "lon": east}
        else:
            numbers = {"x": x, "y": y}
        return {"position": flow_mapping({k: exact_decimal(v + 0.0) for k, v in numbers.items()})}


def read_positions(graph: Graph, problems: ProblemLog) -> Positions:
    """Takes the first kind of coordinates that the file has."""

    def gather(read: Callable[[GraphAttributes], Point | None]) -> dict[str, Point]:
        return {each.id: point for each in graph.vertices if (point := read(each.attributes))}

    if points := gather(lambda attributes: _degrees(attributes, problems)):
        return _on_globe_if_degrees(graph, points)
    if points := gather(_listed):
        # networkx's own layouts lie between -1 and 1.
        if any(abs(number) > 1 for point in points.values() for number in point):
            return _on_globe_if_degrees(graph, points)
        return Positions(points)
    if points := gather(lambda attributes: _pair(attributes, "x", "y")):
        return Positions(points)
    drawn = gather(lambda attributes: _pair(attributes, "graphicsx", "graphicsy"))
    return Positions({n: (x, y if graph.drawn_upwards else -y) for n, (x, y) in drawn.items()})


def _on_globe_if_degrees(graph: Graph, points: dict[str, Point]) -> Positions:
    outside = (n for n, (x, y) in points.items() if abs(x) > 360 or abs(y) > 90)
    if (node := next(outside, None)) is not None:
        cause = "node {} is at longitude {:g} and latitude {:g}".format(quote(node), *points[node])
    elif _lengths_are_straight(graph, points):
        cause = "each link's dist is the straight line between them"
    else:
        return Positions(points, on_globe=True)
    where = next((each.id.where for each in graph.vertices if each.id == node), graph.where)
    message = (
        f"the coordinates are not degrees, as {cause}; they are kept as x and y on a plane, "
        "for drawing, and give no delay"
    )
    return Positions(points, notes=[Problem(where, message)])


def _lengths_are_straight(graph: Graph, points: dict[str, Point]) -> bool:
    """Whether the links' lengths were measured on a plane, as in TopoHub's Gabriel graphs."""
    lengths = [
        (length, math.dist(points[edge.source], points[edge.target]))
        for edge in graph.edges
        if edge.source in points and edge.target in points
        if (length := _number(edge.attributes.get("dist", "")))
    ]
    return bool(lengths) and all(math.isclose(*pair, rel_tol=0.01) for pair in lengths)


def _number(text: str) -> float | None:
    try:
        number = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return round(number, 12) if abs(number) <= _FARTHEST else None


def _pair(attributes: GraphAttributes, across: str, up: str) -> Point | None:
    x, y = (_number(attributes.get(key, "")) for key in (across, up))
    if x is None or y is None:
        return None
    attributes.use(across, up)
    return x, y


def _listed(attributes: GraphAttributes) -> Point | None:
    """Reads networkx's `pos`, which as text is "1 2", "1,2" or "(1, 2)"."""
    words = re.findall(r"[^\s,()\[\]!]+", attributes.get("pos", "")[:200])
    x, y = map(_number, words) if len(words) == 2 else (None, None)
    if x is None or y is None:
        return None
    attributes.use("pos")
    return x, y


def _degrees(attributes: GraphAttributes, problems: ProblemLog) -> Point | None:
    keys = []
    for choices in (_LONGITUDE_KEYS, _LATITUDE_KEYS):
        keys.append(key := next(filter(attributes.__contains__, choices), choices[0]))
        text: Text | None = attributes.get(key)
        if text and text.lower() in _GAPS:
            attributes.use(key)
        elif text and _number(text) is None:
            problems.error(
                text.where,
                f"{choices[0]} {quote(text)} is not a coordinate; "
                "write decimal degrees with a point, such as 35.68",
            )
    return _pair(attributes, *keys)
