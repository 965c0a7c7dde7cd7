"""Reads Rocketfuel's backbones (weights.intra, latencies.intra) and its router maps (.cch)."""

import re
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

from graftlab.errors import Location, SpecError
from graftlab.spec.importers.elements import Census, Graph, GraphAttributes, GraphEdge, GraphNode
from graftlab.spec.importers.rows import number, rows
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.files.syntax import Locate
from graftlab.spec.problems import quote, refer

_FILE_WORDS = {"latency": "latencies", "weight": "weights"}
_ROUTER = re.compile(
    r"(?P<id>\d+) @(?P<place>\S*)(?: \+)?(?P<backbone> bb)? \(\d+\)(?: &\d+)? ->"
    r"(?P<neighbours>(?: <\d+>| \{-\d+\})*+) =(?P<name>\S*) r(?P<radius>\d+)"
)
_EXTERNAL = re.compile(r"(?P<id>-\d+) =(?P<name>\S*) r(?P<radius>\d+)")


def read_intra(
    text: str, path: Path, read: Callable[[Path], str], units: Mapping[str, str]
) -> Graph:
    """Reads one of the two files, and the other too if it lies beside it."""
    graph = Graph(Location(str(path), 1), units={"delay": "ms"})
    named = [kind for kind in _FILE_WORDS if kind[:6] in path.name.lower()]
    if len(named) == 1:
        files = {named[0]: (path, text)}
        (other,) = _FILE_WORDS.keys() - named
        word = re.compile(_FILE_WORDS[named[0]], re.IGNORECASE)
        beside = path.with_name(word.sub(_FILE_WORDS[other], path.name))
        if beside != path and beside.is_file():
            files[other] = beside, read(beside)
            graph.remarks.append(f"the {_FILE_WORDS[other]} are from {beside.name}")
    elif "delay" in units:
        files = {"latency": (path, text)}
    else:
        files = {"weight": (path, text)}
        graph.remarks.append(
            "the file's name does not say what its numbers are, so they are taken for weights; "
            "if they are latencies, give --delay-unit ms"
        )
    backbone = _Backbone(graph)
    for kind, (source, content) in sorted(files.items()):
        backbone.add(kind, content, source)
    return graph


class _Backbone:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._census = graph, Census()
        self._routers: set[str] = set()
        self._edges: dict[tuple[str, str], GraphAttributes] = {}

    def add(self, kind: str, text: str, path: Path) -> None:
        for words, where in rows(text, cache(lambda line: Location(str(path), line))):
            if len(words) != 3:
                raise SpecError.at(
                    where,
                    f"{quote(' '.join(words))} has {len(words)} fields; "
                    f"give two routers and a {kind}, with + for any space in a name",
                )
            attributes = self._edge(*(Text(word, where).tidy() for word in words[:2]))
            if kind in attributes:
                first = refer(attributes[kind].where, where)
                raise SpecError.at(where, f"this edge is repeated, after {first}; keep one of them")
            attributes.put(kind, number(words[2], kind, where))

    def _edge(self, source: Text, target: Text) -> GraphAttributes:
        for router in (source, target):
            if router not in self._routers:
                self._census.count("node", router.where)
                self._routers.add(router)
                self._graph.vertices.append(GraphNode(router, GraphAttributes()))
        if (source, target) not in self._edges:
            self._census.count("edge", source.where, directed=True)
            self._edges[source, target] = attributes = GraphAttributes()
            self._graph.edges.append(GraphEdge(source, target, True, attributes))
        return self._edges[source, target]


def read_cch(text: str, locate: Locate) -> Graph:
    """Reads a router map. Its routers are named as in the .intra files: by place and number."""
    graph, census = Graph(locate(1)), Census()
    joined: set[frozenset[str]] = set()
    for words, where in rows(text, locate):
        line = " ".join(words)
        if not (match := _ROUTER.fullmatch(line) or _EXTERNAL.fullmatch(line)):
            raise SpecError.at(
                where,
                f"{quote(line)} is no router of a Rocketfuel map; "
                'write it like "1 @Oslo,+Norway bb (2) -> <2> <3> =name r0"',
            )
        census.count("node", where)
        graph.vertices.append(GraphNode(router := Text(match["id"], where), _router(match, where)))
        for found in re.finditer(r"-?\d+", match.groupdict().get("neighbours", "")):
            if (ends := frozenset((router, found[0]))) not in joined:  # each end lists the link
                census.count("edge", where)
                joined.add(ends)
                graph.edges.append(
                    GraphEdge(router, Text(found[0], where), False, GraphAttributes())
                )
    return graph


def _router(match: re.Match[str], where: Location) -> GraphAttributes:
    described = {"DNS name": match["name"], "radius": match["radius"]}
    if match.re is _EXTERNAL:
        return GraphAttributes.of(where, label=f"external{match['id']}", internal="0", **described)
    label = match["place"].strip("?") + match["id"]
    return GraphAttributes.of(where, label=label, bb=match["backbone"] or "", **described)
