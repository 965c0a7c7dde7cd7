"""Reads GML. Unlike networkx's reader, it keeps lines, repeated labels and parallel edges."""

import html
import re
from collections.abc import Iterator

from graftlab.errors import SpecError
from graftlab.spec import limits
from graftlab.spec.importers.elements import Census, Graph, GraphAttributes, GraphEdge, GraphNode
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.files.syntax import Locate
from graftlab.spec.problems import quote

_TOKEN = re.compile(r'#.*|"[^"]*+"?|[\[\]\n]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,32};")  # html.unescape alone would also change "R&copy"


class _Block(list[tuple[Text, "Text | _Block"]]):
    """The keys between [ and ], which may repeat, with their values."""

    def blocks(self, name: str) -> Iterator[tuple[Text, "_Block"]]:
        for key, value in self:
            if key.lower() == name:
                if not isinstance(value, _Block):
                    raise SpecError.at(key.where, f"{name} has no block; write {name} [ ... ]")
                yield key, value

    def attributes(self, *apart_from: str) -> GraphAttributes:
        attributes = GraphAttributes()
        for key, value in self:
            if isinstance(value, Text):
                # networkx writes a list by repeating its key.
                first = attributes.get("pos", " ") if key == "pos" else " "
                attributes.put(key, value if " " in first else Text(f"{first} {value}", key.where))
            elif key.lower() == "graphics":
                for inner, drawn in value:
                    name = Text(f"{key}.{inner}", inner.where)
                    if isinstance(drawn, Text):
                        attributes.put(name, drawn)
                    else:
                        attributes.skip(name)
            elif key.lower() not in apart_from:
                attributes.skip(key)
        return attributes


def read_gml(text: str, locate: Locate) -> Graph:
    document = _parse(text, locate)
    graphs = list(document.blocks("graph"))
    if not graphs:
        raise SpecError.at(locate(1), "there is no graph here; a GML file holds graph [ ... ]")
    if graphs[1:]:
        raise SpecError.at(graphs[1][0].where, "a second graph starts here; give each its own file")
    key, body = graphs[0]
    graph = Graph(key.where, body.attributes("node", "edge"))
    graph.drawn_upwards = "gephi" in document.attributes().get("creator", "").lower()
    directed = graph.attributes.is_set("directed")
    for key, block in body.blocks("node"):
        attributes = block.attributes()
        is_box = attributes.is_set("isgroup")
        graph.vertices.append(GraphNode(_take(attributes, "id", key), attributes, is_box))
    for key, block in body.blocks("edge"):
        attributes = block.attributes()
        source, target = (_take(attributes, end, key) for end in ("source", "target"))
        graph.edges.append(GraphEdge(source, target, directed, attributes))
    return graph


def _take(attributes: GraphAttributes, name: str, owner: Text) -> Text:
    if name not in attributes:
        raise SpecError.at(owner.where, f"this {owner} has no {name}; give it one")
    return attributes.pop(name)


def _tokens(text: str, locate: Locate) -> Iterator[Text]:
    line = 1
    for count, match in enumerate(_TOKEN.finditer(text)):
        token = match[0]
        if count > 4 * limits.VALUES.most:
            raise SpecError.at(locate(line), limits.VALUES.refusal)
        if token[0] == '"':
            if len(token) == 1 or token[-1] != '"':
                message = "this quote is never closed; is the file cut short?"
                raise SpecError.at(locate(line), message)
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
            yield Text(value, locate(line), '"')
        elif token[0] not in "#\n":
            yield Text(token, locate(line))
        line += token.count("\n")


def _parse(text: str, locate: Locate) -> _Block:
    block = _Block()
    outer: list[tuple[Text, _Block]] = []
    tokens = _tokens(text, locate)
    census, directed = Census(), False
    for key in tokens:
        if key == "]" and not key.style and outer:
            block = outer.pop()[1]
            continue
        if key.style or not _KEY.fullmatch(key):
            raise SpecError.at(
                key.where,
                f"not valid GML: {quote(key)} stands where a key should; "
                "look just before it for a missing value, or a stray quote or bracket",
            )
        value = next(tokens, None)
        if value is None or (value == "]" and not value.style):
            raise SpecError.at(key.where, f"{quote(key)} has no value; is the file cut short?")
        if value == "[" and not value.style:
            if len(outer) == limits.NESTING.most:
                raise SpecError.at(key.where, limits.NESTING.refusal)
            if len(outer) == 1:
                census.count(key.lower(), key.where, directed=directed)
            outer.append((key, block))
            block.append((key, inner := _Block()))
            block = inner
        else:
            directed = directed or (key.lower(), value) == ("directed", "1")
            block.append((key, value))
    if outer:
        key = outer[-1][0]
        raise SpecError.at(key.where, f"this {quote(key)} has no closing ]; is the file cut short?")
    return block
