"""A graph as GraphML and GML both describe it: nodes and edges with attributes of text."""

from dataclasses import dataclass, field

from graftlab.errors import Location
from graftlab.spec.parse.files.document import Text


class GraphAttributes(dict[str, Text]):
    """The attributes of a graph, node or edge. Keys are in lower case, and no value is blank."""

    def put(self, key: str, value: Text) -> None:
        if tidied := value.tidy():
            self[key.strip().lower()] = tidied

    def first(self, *keys: str) -> Text | None:
        return next((self[key] for key in keys if key in self), None)


@dataclass(frozen=True)
class GraphNode:
    id: Text
    attributes: GraphAttributes


@dataclass(frozen=True)
class GraphEdge:
    source: Text
    target: Text
    directed: bool
    attributes: GraphAttributes


@dataclass
class Graph:
    where: Location
    attributes: GraphAttributes = field(default_factory=GraphAttributes)
    vertices: list[GraphNode] = field(default_factory=list)
    edges: list[GraphEdge] = field(default_factory=list)
