"""Reads networkx's node-link JSON, which TopoHub and D3 use too.

Each node and link is decoded alone, so that it has a line and the limits act early.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NoReturn

from graftlab.errors import Location, SpecError
from graftlab.spec import limits
from graftlab.spec.importers.elements import Census, Graph, GraphAttributes, GraphEdge, GraphNode
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.files.syntax import Locate
from graftlab.spec.problems import quote

_SPACE = re.compile(r"\s*")
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
_EXPORT = "write the file with networkx's node_link_data"


class _Scanner:
    def __init__(self, text: str, locate: Locate) -> None:
        self._text, self._locate = text, locate
        self._at, self._line = 0, 1
        self._advance(0)

    @property
    def where(self) -> Location:
        return self._locate(self._line)

    def _advance(self, to: int) -> None:
        """Moves on to the first character from `to` that is no space."""
        space = _SPACE.match(self._text, to)
        end = space.end() if space else to
        if end < len(self._text):  # a fault at the very end is shown on the last line with text
            self._line += self._text.count("\n", self._at, end)
        self._at = end

    def sees(self, mark: str) -> bool:
        return self._text.startswith(mark, self._at)

    def skip(self, mark: str, expected: str = "") -> None:
        if not self.sees(mark):
            self._fail(f"expecting {expected or repr(mark)}")
        self._advance(self._at + 1)

    def entries(self, opening: str, closing: str) -> Iterator[Location]:
        """Stops before each entry of a list or an object, for the caller to read it."""
        self.skip(opening)
        if not self.sees(closing):
            yield self.where
            while self.sees(","):
                self.skip(",")
                yield self.where
        self.skip(closing, f"',' or {closing!r}")

    def key(self) -> str:
        if not self.sees('"'):
            self._fail("expecting a key in double quotes")
        key = str(self.value())
        self.skip(":")
        return key

    def value(self) -> Any:
        try:
            value, end = _DECODER.raw_decode(self._text, self._at)
        except json.JSONDecodeError as error:
            self._advance(error.pos)
            self._fail(error.msg.lower().removesuffix(" at").removesuffix(" starting"))
        except RecursionError:
            raise SpecError.at(self.where, limits.NESTING.refusal) from None
        self._advance(end)
        return value

    def finish(self) -> None:
        if self._at < len(self._text):
            raise SpecError.at(self.where, "text goes on after the graph; give each its own file")

    def _fail(self, cause: str) -> NoReturn:
        fix = "look just before it for a stray or missing comma, quote or bracket"
        if self._text.find("}", self._at) < 0:
            fix = "is the file cut short?"
        elif self.sees("/") or self.sees("#"):
            fix = "JSON has no comments, so remove this one"
        raise SpecError.at(self.where, f"not valid JSON: {cause}; {fix}")


def read_node_link(text: str, locate: Locate) -> Graph:
    if text.count(",") > limits.GRAPH_VALUES.most:
        raise SpecError.at(locate(0), limits.GRAPH_VALUES.refusal)
    scanner, census, graph = _Scanner(text, locate), Census(), Graph(locate(1))
    lists: set[str] = set()
    directed = None
    for where in scanner.entries("{", "}"):
        key = scanner.key()
        if key in ("nodes", "links", "edges"):
            kind = "node" if key == "nodes" else "edge"
            if kind in lists:
                raise SpecError.at(where, f"this is a second list of {kind}s; keep one of the two")
            if not scanner.sees("["):
                raise SpecError.at(where, f'"{key}" must be a list; {_EXPORT}')
            lists.add(kind)
            for place in scanner.entries("[", "]"):
                census.count(kind, place, directed=directed is not False)
                _add(kind, scanner.value(), place, graph)
        elif key == "directed":
            if not isinstance(directed := scanner.value(), bool):
                raise SpecError.at(where, '"directed" must be true or false, without quotes')
        else:
            value = scanner.value()
            inner = value if key == "graph" and isinstance(value, dict) else {key: value}
            _attributes(inner, where, graph.attributes)
    scanner.finish()
    for kind, name in (("node", '"nodes"'), ("edge", '"links" or "edges"')):
        if kind not in lists:
            raise SpecError.at(locate(1), f"this JSON has no list of {name}; {_EXPORT}")
    graph.edges = [replace(edge, directed=bool(directed)) for edge in graph.edges]
    _follow_indices(graph)
    return graph


def _add(kind: str, entry: Any, where: Location, graph: Graph) -> None:
    if not isinstance(entry, dict):
        example = '{"id": "a"}' if kind == "node" else '{"source": "a", "target": "b"}'
        raise SpecError.at(where, f"this {kind} is no object; write it like {example}")
    if kind == "node":
        entry.setdefault("id", entry.get("name") or str(len(graph.vertices)))
        graph.vertices.append(GraphNode(_take(entry, "id", where), _attributes(entry, where)))
    else:
        source, target = (_take(entry, end, where) for end in ("source", "target"))
        graph.edges.append(GraphEdge(source, target, False, _attributes(entry, where)))


def _take(entry: dict[str, Any], key: str, where: Location) -> Text:
    """Removes and returns a node's id. networkx writes one that is a tuple as a list."""
    value = entry.pop(key, None)
    parts = value if isinstance(value, list) else [value]
    if all(isinstance(part, str) for part in parts) and (
        text := Text("-".join(parts), where).tidy()
    ):
        return text
    raise SpecError.at(where, f"this has no usable {quote(key)}; give it a name or a number")


def _attributes(
    entry: dict[str, Any], where: Location, into: GraphAttributes | None = None
) -> GraphAttributes:
    attributes = GraphAttributes() if into is None else into
    for key, value in entry.items():
        parts = value.values() if isinstance(value, dict) else value
        is_place = key in ("pos", "position") and isinstance(value, list | dict)
        if isinstance(value, str | bool):
            attributes.put(key, Text(value if isinstance(value, str) else json.dumps(value), where))
        elif is_place and all(isinstance(part, str) for part in parts):
            inner = value if isinstance(value, dict) else {"pos": " ".join(value)}
            _attributes(inner, where, attributes)
        elif value:
            attributes.skip(Text(key, where))
    return attributes


def _follow_indices(graph: Graph) -> None:
    """Reads the ends of links as places in the list of nodes, as D3 and networkx 1 write them."""
    places = {str(index): vertex.id for index, vertex in enumerate(graph.vertices)}
    ends = {end for edge in graph.edges for end in (edge.source, edge.target)}
    if ends <= places.keys() and not any(each.isdigit() for each in places.values()):
        graph.edges = [
            replace(
                edge,
                source=Text(places[edge.source], edge.source.where),
                target=Text(places[edge.target], edge.target.where),
            )
            for edge in graph.edges
        ]
