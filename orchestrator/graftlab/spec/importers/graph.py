"""Turns a graph into a topology, with a note for everything that it drops or assumes."""

from collections import Counter
from contextlib import suppress

from graftlab.errors import Location, Problem
from graftlab.spec.authoring.topology import Topology, TopologyLink, TopologyNode, distinct_names
from graftlab.spec.importers import geography, speeds
from graftlab.spec.importers.elements import Graph, GraphEdge, GraphNode
from graftlab.spec.importers.geography import Position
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
_POSITION_KEYS = (*geography.LATITUDE_KEYS, *geography.LONGITUDE_KEYS)
_NODE_KEYS = {*_NAME_KEYS, *_POSITION_KEYS, "id", "role", "internal", "hyperedge"}
_EDGE_KEYS = {*speeds.SPEED_KEYS, *_DELAY_KEYS, "id", "key"}

_Names = dict[str, Text]  # of the nodes, by id


def topology_of(graph: Graph) -> Topology:
    problems = ProblemLog()
    _check(graph, problems)
    positions = {
        str(vertex.id): position
        for vertex in graph.vertices
        if (position := geography.position_of(vertex.attributes, problems))
    }
    problems.raise_if_any()
    title = graph.attributes.first("network", *_NAME_KEYS) or ""
    topology = Topology("" if UNREADABLE.search(title) else title)
    names = _add_nodes(graph.vertices, topology)
    edges = _kept_edges(graph.edges, names, topology)
    _place_junctions(graph, names, positions, topology)
    _add_links(edges, names, positions, topology)
    unused = [
        Text(key, value.where)
        for elements, known in ((graph.vertices, _NODE_KEYS), (graph.edges, _EDGE_KEYS))
        for element in elements
        for key, value in element.attributes.items()
        if key not in known
    ]
    topology.note("attributes that are not carried over", list(dict.fromkeys(unused)))
    return topology


def _check(graph: Graph, problems: ProblemLog) -> None:
    declared: dict[str, GraphNode] = {}
    for vertex in graph.vertices:
        if (first := declared.setdefault(vertex.id, vertex)) is not vertex:
            problems.error(
                vertex.id.where,
                f"the id {quote(vertex.id)} is already used, on "
                f"{refer(first.id.where, vertex.id.where)}; give each node its own",
            )
        if UNREADABLE.search(label := _label(vertex)):
            problems.error(label.where, f"{NOT_UTF8}, or name its encoding with --encoding")
    for edge in graph.edges:
        for end in (edge.source, edge.target):
            if end not in declared:
                message = f"no node has the id {quote(end)}; add it, or remove this edge"
                problems.error(end.where, message)


def _is_junction(vertex: GraphNode) -> bool:
    """Whether it has the Topology Zoo's mark for a point where a line on the map forks."""
    return vertex.attributes.get("hyperedge", "").lower() in ("1", "true")


def _label(vertex: GraphNode) -> Text:
    label = vertex.attributes.first(*_NAME_KEYS)
    if _is_junction(vertex) and label in (None, "None"):
        return Text(f"junction-{vertex.id}", vertex.id.where)
    return label or vertex.id


def _role(vertex: GraphNode) -> Role:
    """Guesses the role. A `type` of "Switch" is no LAN: on a carrier's map it is a router."""
    attributes = vertex.attributes
    with suppress(ValueError):
        return Role(keyword(attributes.get("role", "")))
    words = (keyword(attributes.get(key, "")) for key in _ROLE_KEYS)
    return next((_ROLES[word] for word in words if word in _ROLES), Role.ROUTER)


def _add_nodes(vertices: list[GraphNode], topology: Topology) -> _Names:
    """Adds a node for each vertex, and returns the nodes' names by id."""
    labels = list(map(_label, vertices))
    names: _Names = {}
    renamed, external = [], []
    for vertex, label, plain in zip(vertices, labels, distinct_names(labels), strict=True):
        name = names[vertex.id] = Text(plain, label.where)
        comments = []
        if name != label:
            renamed.append(name)
            comments.append(f"id {vertex.id}, labelled {quote(label)}")
        if vertex.attributes.get("internal", "").lower() in ("0", "false"):
            external.append(name)
            comments.append("external")
        topology.nodes.append(TopologyNode(plain, _role(vertex), "; ".join(comments)))
    topology.note("nodes renamed, as their label is repeated or cannot be a name", renamed)
    topology.note("nodes of other networks, kept like the rest", external)
    return names


def _title(edge: GraphEdge, names: _Names) -> Text:
    return Text(f"{names[edge.source]}--{names[edge.target]}", edge.source.where)


def _kept_edges(edges: list[GraphEdge], names: _Names, topology: Topology) -> list[GraphEdge]:
    kept, loops, returns = [], [], []
    unpaired: Counter[tuple[str, str]] = Counter()
    for edge in edges:
        if edge.source == edge.target:
            loops.append(Text(names[edge.source], edge.source.where))
        elif edge.directed and unpaired[edge.target, edge.source]:
            unpaired[edge.target, edge.source] -= 1
            returns.append(_title(edge, names))
        else:
            unpaired[edge.source, edge.target] += edge.directed
            kept.append(edge)
    one_way = [_title(e, names) for e in kept if e.directed and unpaired[e.source, e.target]]
    topology.note("self-loops dropped", loops)
    topology.note("directed edges dropped, as the opposite edge's link serves both ways", returns)
    topology.note("directed edges that became two-way links", one_way)
    return kept


def _place_junctions(
    graph: Graph, names: _Names, positions: dict[str, Position], topology: Topology
) -> None:
    """Gives junctions a position, without which a long line that forks would have no delay."""
    neighbours: dict[str, list[str]] = {
        each.id: [] for each in graph.vertices if _is_junction(each) and each.id not in positions
    }
    for edge in graph.edges:
        for near, far in ((edge.source, edge.target), (edge.target, edge.source)):
            if near in neighbours:
                neighbours[near].append(far)
    placed = [names[each] for each in geography.place_between(neighbours, positions)]
    topology.note("junctions without coordinates, put at the centre of their neighbours", placed)


def _stated_delay(edge: GraphEdge) -> int | None:
    with suppress(ValueError):
        if (delay := parse_time(edge.attributes.first(*_DELAY_KEYS) or "")) <= _LONGEST_DELAY_NS:
            return delay
    return None


def _add_links(
    edges: list[GraphEdge], names: _Names, positions: dict[str, Position], topology: Topology
) -> None:
    no_rate, no_delay, vague_rates = [], [], []
    vague_delays: list[Text] = []
    measured = 0
    for edge in edges:
        link = TopologyLink((names[edge.source], names[edge.target]))
        comments: list[str] = []
        speed = speeds.speed_text(edge.attributes)
        if rate := speeds.rate_of(edge.attributes):
            link.settings["rate"] = exact_rate(rate)
        else:
            no_rate.append(_title(edge, names))
            vague_rates += [speed] if speed and any(map(str.isdigit, speed)) else []
        if (delay := _stated_delay(edge)) is None:
            vague_delays += filter(None, [edge.attributes.first(*_DELAY_KEYS)])
            if edge.source in positions and edge.target in positions:
                km = geography.distance_km(positions[edge.source], positions[edge.target])
                delay = geography.propagation_ns(km)
                measured += 1
                comments.append(f"{km:.0f} km")
        if delay is None:
            no_delay.append(_title(edge, names))
        else:
            link.settings["delay"] = exact_time(delay)
        link.comment = ", ".join([*comments, quote(speed)] if speed else comments)
        topology.links.append(link)
    if measured:
        message = (
            f"the delay of {measured} of {len(edges)} links is the great-circle distance at "
            f"{geography.FIBRE_KM_PER_S:,} km/s, as light in fibre; real routes are longer"
        )
        topology.notes.append(Problem(Location(edges[0].source.where.file), message))
    topology.note("delays not used, as they lack a unit or are out of range", vague_delays)
    topology.note("links with an end that has no coordinates, which take --delay or none", no_delay)
    topology.note("speeds not used, as they are not one rate with a unit", vague_rates)
    topology.note("links without a rate, which take --rate or are unlimited", no_rate)
