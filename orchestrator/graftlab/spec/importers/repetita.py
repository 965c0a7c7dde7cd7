"""Reads REPETITA's .graph files: a table of nodes, and then one of directed edges."""

from collections.abc import Iterator
from itertools import islice

from graftlab.errors import Location, SpecError
from graftlab.spec.importers.elements import Census, Graph, GraphAttributes, GraphEdge, GraphNode
from graftlab.spec.importers.rows import Row, number, rows
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.files.syntax import Locate
from graftlab.spec.problems import quote

_COLUMNS = {"NODES": "label x y", "EDGES": "label src dest weight bw delay"}


def read_repetita(text: str, locate: Locate) -> Graph:
    graph, census = Graph(locate(1), units={"rate": "kbit/s", "delay": "us"}), Census()
    lines, end = rows(text, locate), locate(text.rstrip().count("\n") + 1)
    for (label, x, y), where in _table("NODES", lines, end):
        census.count("node", where)
        attributes = GraphAttributes.of(where, label=label)
        if (x + y).strip("0.-"):  # a node whose place is unknown is at 0, 0
            attributes.put("lon", Text(x, where))
            attributes.put("lat", Text(y, where))
        graph.vertices.append(GraphNode(Text(str(len(graph.vertices)), where), attributes))
    for (label, source, target, *values), where in _table("EDGES", lines, end):
        census.count("edge", where, directed=True)
        attributes = GraphAttributes.of(where, id=label)
        for key, value in zip(("weight", "bw", "delay"), values, strict=True):
            attributes.put(key, number(value, key, where))
        graph.edges.append(GraphEdge(Text(source, where), Text(target, where), True, attributes))
    if extra := next(lines, None):
        raise SpecError.at(extra[1], "this line is more than EDGES counts; raise that number")
    graph.remarks.append(
        "REPETITA's bw is in kbit/s and its delay in us, unless --rate-unit or --delay-unit "
        "says otherwise"
    )
    return graph


def _table(name: str, lines: Iterator[Row], end: Location) -> Iterator[Row]:
    """Yields the rows of one table, after checking its two heading lines."""
    words, start = next(lines, ([], end))
    if len(words) != 2 or words[0].upper() != name or not words[1][:9].isdecimal() or words[1][9:]:
        fix = "check the number after NODES" if words else "is the file cut short?"
        raise SpecError.at(start, f'a line such as "{name} 12" should come here; {fix}')
    count, columns = int(words[1]), _COLUMNS[name].split()
    words, where = next(lines, ([], end))
    if [word.lower() for word in words] != columns:
        raise SpecError.at(where, f'the heading should come here; write "{_COLUMNS[name]}"')
    found = 0
    for words, where in islice(lines, count):
        if words[0].upper() == "EDGES" and len(words) == 2:
            break
        if len(words) != len(columns):
            raise SpecError.at(
                where,
                f"{quote(' '.join(words))} has {len(words)} fields; "
                f"give {len(columns)}, with no space in any: {_COLUMNS[name]}",
            )
        found += 1
        yield words, where
    if found < count:
        message = (
            f"{name} counts {count}, but {found} follow; correct it, or is the file cut short?"
        )
        raise SpecError.at(start, message)
