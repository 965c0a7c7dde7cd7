"""Turns a graph into a topology, with a note for everything that it drops or assumes."""

from collections import Counter
from contextlib import suppress

from graftlab.errors import Location, Problem
from graftlab.spec.authoring.sketch import Sketch, SketchLink, SketchNode, distinct_names
from graftlab.spec.importers import geography, speeds
from graftlab.spec.importers.elements import Edge, Graph, Vertex
from graftlab.spec.importers.geography import Place
from graftlab.spec.model import Role
from graftlab.spec.parse.files.document import Text, keyword
from graftlab.spec.parse.files.encoding import NOT_UTF8, UNREADABLE
from graftlab.spec.problems import ProblemLog, quote, refer
from graftlab.spec.units import exact_rate, exact_time, parse_time

_LONGEST_DELAY_NS = 60 * 10**9
_NAME_KEYS = ("label", "name")
_ROLE_KEYS = ("role", "type", "kind")
_DELAY_KEYS = ("delay", "latency")
_ROLES = {"host": Role.HOST, "pc": Role.HOST, "bridge": Role.SWITCH, "lan": Role.SWITCH}
_NODE_KEYS = {
    *_NAME_KEYS,
    *geography.LATITUDE_KEYS,
    *geography.LONGITUDE_KEYS,
    *("id", "role", "internal", "hyperedge"),
}
_EDGE_KEYS = {*speeds.SPEED_KEYS, *_DELAY_KEYS, "id", "key"}


def sketch_graph(graph: Graph) -> Sketch:
    report = ProblemLog()
    _check(graph, report)
    places = {
        str(vertex.id): place
        for vertex in graph.vertices
        if (place := geography.place_of(vertex.attributes, report))
    }
    report.raise_if_any()
    title = graph.attributes.first("network", *_NAME_KEYS) or ""
    sketch = Sketch("" if UNREADABLE.search(title) else title)
    names = _add_nodes(graph.vertices, sketch)
    edges = _kept_edges(graph.edges, names, sketch)
    _place_junctions(graph, names, places, sketch)
    _add_links(edges, names, places, sketch)
    unused = [
        Text(key, value.where)
        for elements, known in ((graph.vertices, _NODE_KEYS), (graph.edges, _EDGE_KEYS))
        for element in elements
        for key, value in element.attributes.items()
        if key not in known
    ]
    sketch.note("attributes that are not carried over", list(dict.fromkeys(unused)))
    return sketch


def _check(graph: Graph, report: ProblemLog) -> None:
    declared: dict[str, Vertex] = {}
    for vertex in graph.vertices:
        if (first := declared.setdefault(vertex.id, vertex)) is not vertex:
            report.error(
                vertex.id.where,
                f"the id {quote(vertex.id)} is already used, on "
                f"{refer(first.id.where, vertex.id.where)}; give each node its own",
            )
        if UNREADABLE.search(label := _label(vertex)):
            report.error(label.where, f"{NOT_UTF8}, or name its encoding with --encoding")
    for edge in graph.edges:
        for end in (edge.source, edge.target):
            if end not in declared:
                report.error(
                    end.where, f"no node has the id {quote(end)}; add it, or remove this edge"
                )


def _is_junction(vertex: Vertex) -> bool:
    """Whether it has the Topology Zoo's mark for a point where a line on the map forks."""
    return vertex.attributes.get("hyperedge", "").lower() in ("1", "true")


def _label(vertex: Vertex) -> Text:
    label = vertex.attributes.first(*_NAME_KEYS)
    if _is_junction(vertex) and label in (None, "None"):
        return Text(f"junction-{vertex.id}", vertex.id.where)
    return label or vertex.id


def _role(vertex: Vertex) -> Role:
    """Guesses the role. A `type` of "Switch" is no LAN: on a carrier's map it is a router."""
    attributes = vertex.attributes
    with suppress(ValueError):
        return Role(keyword(attributes.get("role", "")))
    words = (keyword(attributes.get(key, "")) for key in _ROLE_KEYS)
    return next((_ROLES[word] for word in words if word in _ROLES), Role.ROUTER)


def _add_nodes(vertices: list[Vertex], sketch: Sketch) -> dict[str, Text]:
    """Adds a node for each vertex, and returns the nodes' names by id."""
    labels = list(map(_label, vertices))
    names: dict[str, Text] = {}
    renamed, external = [], []
    for vertex, label, plain in zip(vertices, labels, distinct_names(labels), strict=True):
        name = names[vertex.id] = Text(plain, label.where)
        remarks = []
        if name != label:
            renamed.append(name)
            remarks.append(f"id {vertex.id}, labelled {quote(label)}")
        if vertex.attributes.get("internal", "").lower() in ("0", "false"):
            external.append(name)
            remarks.append("external")
        sketch.nodes.append(SketchNode(plain, _role(vertex), "; ".join(remarks)))
    sketch.note("nodes renamed, as their label is repeated or cannot be a name", renamed)
    sketch.note("nodes of other networks, kept like the rest", external)
    return names


def _title(edge: Edge, names: dict[str, Text]) -> Text:
    return Text(f"{names[edge.source]}--{names[edge.target]}", edge.source.where)


def _kept_edges(edges: list[Edge], names: dict[str, Text], sketch: Sketch) -> list[Edge]:
    kept, loops, returns = [], [], []
    unanswered: Counter[tuple[str, str]] = Counter()
    for edge in edges:
        if edge.source == edge.target:
            loops.append(Text(names[edge.source], edge.source.where))
        elif edge.directed and unanswered[edge.target, edge.source]:
            unanswered[edge.target, edge.source] -= 1
            returns.append(_title(edge, names))
        else:
            unanswered[edge.source, edge.target] += edge.directed
            kept.append(edge)
    one_way = [_title(e, names) for e in kept if e.directed and unanswered[e.source, e.target]]
    sketch.note("self-loops dropped", loops)
    sketch.note("directed edges dropped, as the opposite edge's link serves both ways", returns)
    sketch.note("directed edges that became two-way links", one_way)
    return kept


def _place_junctions(
    graph: Graph, names: dict[str, Text], places: dict[str, Place], sketch: Sketch
) -> None:
    """Gives junctions a position, without which a long line that forks would have no delay."""
    neighbours: dict[str, list[str]] = {
        each.id: [] for each in graph.vertices if _is_junction(each) and each.id not in places
    }
    for edge in graph.edges:
        for near, far in ((edge.source, edge.target), (edge.target, edge.source)):
            if near in neighbours:
                neighbours[near].append(far)
    placed = [names[each] for each in geography.place_between(neighbours, places)]
    sketch.note("junctions without coordinates, put at the centre of their neighbours", placed)


def _stated_delay(edge: Edge) -> int | None:
    with suppress(ValueError):
        if (delay := parse_time(edge.attributes.first(*_DELAY_KEYS) or "")) <= _LONGEST_DELAY_NS:
            return delay
    return None


def _add_links(
    edges: list[Edge], names: dict[str, Text], places: dict[str, Place], sketch: Sketch
) -> None:
    no_rate, no_delay, vague_rates = [], [], []
    vague_delays: list[Text] = []
    measured = 0
    for edge in edges:
        link = SketchLink((names[edge.source], names[edge.target]))
        remarks: list[str] = []
        speed = speeds.speed_text(edge.attributes)
        if rate := speeds.rate_of(edge.attributes):
            link.settings["rate"] = exact_rate(rate)
        else:
            no_rate.append(_title(edge, names))
            vague_rates += [speed] if speed and any(map(str.isdigit, speed)) else []
        if (delay := _stated_delay(edge)) is None:
            vague_delays += filter(None, [edge.attributes.first(*_DELAY_KEYS)])
            if edge.source in places and edge.target in places:
                km = geography.distance_km(places[edge.source], places[edge.target])
                delay = geography.flight_ns(km)
                measured += 1
                remarks.append(f"{km:.0f} km")
        if delay is None:
            no_delay.append(_title(edge, names))
        else:
            link.settings["delay"] = exact_time(delay)
        link.remark = ", ".join([*remarks, quote(speed)] if speed else remarks)
        sketch.links.append(link)
    if measured:
        message = (
            f"the delay of {measured} of {len(edges)} links is the great-circle distance at "
            f"{geography.FIBRE_KM_PER_S:,} km/s, as light in fibre; real routes are longer"
        )
        sketch.notes.append(Problem(Location(edges[0].source.where.file), message))
    sketch.note("delays not used, as they lack a unit or are out of range", vague_delays)
    sketch.note("links with an end that has no coordinates, which take --delay or none", no_delay)
    sketch.note("speeds not used, as they are not one rate with a unit", vague_rates)
    sketch.note("links without a rate, which take --rate or are unlimited", no_rate)
