"""Reads GraphML, yEd's included. Expat is used directly, as it alone tells each element's line."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from graftlab.errors import Location, SpecError
from graftlab.spec import limits
from graftlab.spec.importers.elements import Census, Graph, GraphAttributes, GraphEdge, GraphNode
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.files.syntax import Locate
from graftlab.spec.problems import quote

_CUT_SHORT = ("no element found", "unclosed token", "unclosed CDATA section")


@dataclass(slots=True)
class _Element:
    tag: str  # without its namespace prefix
    attributes: dict[str, str]
    where: Location
    children: list["_Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> Text:
        return Text("".join(self.pieces), self.where)

    def named(self, tag: str) -> list["_Element"]:
        return [child for child in self.children if child.tag == tag]

    def descendants(self) -> Iterator["_Element"]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def required(self, name: str) -> Text:
        if value := Text(self.attributes.get(name, ""), self.where).tidy():
            return value
        raise SpecError.at(self.where, f'this <{self.tag}> has no {name}; add {name}="..."')


def read_graphml(text: str, locate: Locate) -> Graph:
    root = _parse(text, locate)
    if root.tag != "graphml":
        message = f"this XML starts with {quote(root.tag)}, so it is not GraphML; export that"
        raise SpecError.at(root.where, message)
    graphs = root.named("graph")
    if not graphs:
        raise SpecError.at(root.where, "there is no <graph> here; check that it is the right file")
    if graphs[1:]:
        raise SpecError.at(graphs[1].where, "a second graph starts here; give each its own file")
    keys = _Keys(root)
    graph = Graph(graphs[0].where, keys.attributes(graphs[0]))
    _gather(graphs[0], keys, graph)
    return graph


class _Keys:
    """The <key> declarations, which give each <data> its name and each attribute its default."""

    def __init__(self, root: _Element) -> None:
        self._names: dict[str, str] = {}
        kinds = ("graph", "node", "edge", "hyperedge")
        self._defaults = {kind: GraphAttributes() for kind in kinds}
        for key in root.named("key"):
            identifier = key.required("id")
            name = self._names[identifier] = key.attributes.get("attr.name") or key.attributes.get(
                "yfiles.type", identifier
            )
            for default in key.named("default"):
                for kind, defaults in self._defaults.items():
                    if key.attributes.get("for", "all") in (kind, "all"):
                        defaults.put(name, default.text)
                        if len(defaults) > 100:
                            raise SpecError.at(key.where, "over 100 keys have defaults; use fewer")

    def attributes(self, element: _Element) -> GraphAttributes:
        attributes = self._defaults[element.tag].copy()
        for data in element.named("data"):
            key = data.required("key")
            name = self._names.get(key, key)
            attributes.put(name, data.text)
            if data.children:
                attributes.skip(Text(name, data.where))
                _read_drawing(data, attributes)
        for port in element.named("port"):
            attributes.skip(Text("<port>", port.where))
        return attributes


def _read_drawing(data: _Element, attributes: GraphAttributes) -> None:
    """Takes the label and the centre of a shape that was drawn in yEd."""
    for drawn in data.descendants():
        if drawn.tag in ("NodeLabel", "EdgeLabel") and "label" not in attributes:
            attributes.put("label", drawn.text)
        elif drawn.tag == "Geometry":
            for axis, size in (("x", "width"), ("y", "height")):
                with suppress(KeyError, ValueError):
                    centre = (
                        float(drawn.attributes[axis]) + float(drawn.attributes.get(size, 0)) / 2
                    )
                    attributes.put(f"graphics.{axis}", Text(f"{centre:.2f}", drawn.where))


def _is_directed(edge: dict[str, str], graph: _Element) -> bool:
    default = "true" if graph.attributes.get("edgedefault") == "directed" else "false"
    return edge.get("directed", default) in ("true", "1")


def _gather(element: _Element, keys: _Keys, graph: Graph) -> None:
    """Adds the element's nodes and edges to `graph`, flattening any nested graphs."""
    for child in element.children:
        if child.tag == "node":
            is_box = bool(child.named("graph")) or "yfiles.foldertype" in child.attributes
            graph.vertices.append(GraphNode(child.required("id"), keys.attributes(child), is_box))
        elif child.tag == "edge":
            one_way = _is_directed(child.attributes, element)
            source, target = child.required("source"), child.required("target")
            graph.edges.append(GraphEdge(source, target, one_way, keys.attributes(child)))
        elif child.tag == "hyperedge":
            _add_lan(child, keys.attributes(child), graph)
        for inner in child.named("graph"):
            _gather(inner, keys, graph)


def _add_lan(hyperedge: _Element, attributes: GraphAttributes, graph: Graph) -> None:
    where = hyperedge.where
    switch = Text(f"<hyperedge> {len(graph.vertices)}", where)
    described = {"label": hyperedge.attributes.get("id", "lan"), "role": "switch", "hyperedge": "1"}
    own = GraphAttributes.of(where, **described)
    graph.vertices.append(GraphNode(switch, own))
    for endpoint in hyperedge.named("endpoint"):
        graph.edges.append(GraphEdge(endpoint.required("node"), switch, False, attributes))


def _parse(text: str, locate: Locate) -> _Element:
    body = text.lstrip()  # XML allows nothing before its declaration, but people leave a line
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    open_elements = [_Element("", {}, locate(1))]
    census, count = Census(), 0

    def here() -> Location:
        return locate(parser.CurrentLineNumber + skipped)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        for limit, amount in ((limits.NESTING, len(open_elements)), (limits.VALUES, count)):
            if amount > limit.most:
                raise SpecError.at(here(), limit.refusal)
        element = _Element(tag.rpartition(":")[2], attributes, here())
        outer = open_elements[-1]
        if outer.tag == "graph":
            kind = "node" if element.tag == "hyperedge" else element.tag
            census.count(kind, element.where, directed=_is_directed(attributes, outer))
        elif (outer.tag, element.tag) == ("hyperedge", "endpoint"):
            census.count("edge", element.where)
        outer.children.append(element)
        open_elements.append(element)

    def refuse_entity(name: str, *_: object) -> NoReturn:
        raise SpecError.at(
            here(),
            f"the XML entity {quote(name)} is not expanded, as entities can read files or fill "
            "the memory; write its text in place",
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda piece: open_elements[-1].pieces.append(piece)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        fix = "is the file cut short?" if cause in _CUT_SHORT else "check the tags, and any & or <"
        message = f"not valid XML: {cause}; {fix}"
        raise SpecError.at(locate(error.lineno + skipped), message) from None
    return open_elements[0].children[0]
