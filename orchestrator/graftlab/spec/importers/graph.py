"""Turns a graph into a topology, with a note for everything that it drops or assumes."""

from collections.abc import Mapping

from graftlab.errors import Location, Problem
from graftlab.spec.authoring.topology import Topology, TopologyNode, distinct_names
from graftlab.spec.importers import geography
from graftlab.spec.importers.edges import LinkBuilder
from graftlab.spec.importers.elements import Graph, GraphNode
from graftlab.spec.importers.geography import Vector
from graftlab.spec.importers.positions import Positions, read_positions
from graftlab.spec.importers.roles import roles_of
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.files.encoding import NOT_UTF8, UNREADABLE
from graftlab.spec.problems import ProblemLog, quote, refer

_NAME_KEYS = ("label", "name")

_Names = dict[str, Text]  # of the nodes, by id


def topology_of(graph: Graph, units: Mapping[str, str]) -> Topology:
    """`units` are those of bare numbers, by quantity, as the user gave them."""
    problems = ProblemLog()
    _check(graph, problems)
    title = graph.attributes.first("network", *_NAME_KEYS) or ""
    topology = Topology("" if UNREADABLE.search(title) else title)
    topology.notes += [Problem(Location(graph.where.file), each) for each in graph.remarks]
    _drop_boxes(graph, topology)
    positions = read_positions(graph, problems)
    problems.raise_if_any()
    topology.notes += positions.notes
    names = _add_nodes(graph.vertices, positions, topology)
    points = positions.points if positions.on_globe else {}
    on_globe = {node: geography.vector_of(*point) for node, point in points.items()}
    _place_junctions(graph, names, on_globe, topology)
    LinkBuilder(graph, names, on_globe, units, topology).build()
    graph.attributes.use("multigraph")
    for kind, elements in (("node", graph.vertices), ("edge", graph.edges), ("graph", [graph])):
        unused = dict.fromkeys(key for each in elements for key in each.attributes.unused())
        topology.dropped(f"{kind} attributes that are not carried over", list(unused))
    return topology


def _drop_boxes(graph: Graph, topology: Topology) -> None:
    """Removes the boxes that are drawn around groups. One that an edge ends at must stay."""
    linked = {end for edge in graph.edges for end in (edge.source, edge.target)}
    boxes = [each for each in graph.vertices if each.is_box]
    graph.vertices = [each for each in graph.vertices if not each.is_box or each.id in linked]
    gone = [_label(box) for box in boxes if box.id not in linked]
    topology.dropped("boxes around groups dropped, and their nodes kept", gone)
    kept = [_label(box) for box in boxes if box.id in linked]
    topology.note("groups kept as nodes of their own, as edges end at them", kept)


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
    return vertex.attributes.is_set("hyperedge")


def _label(vertex: GraphNode) -> Text:
    label = vertex.attributes.first(*_NAME_KEYS)
    if _is_junction(vertex) and label in (None, "None"):
        return Text(f"junction-{vertex.id}", vertex.id.where)
    return label or vertex.id


def _add_nodes(vertices: list[GraphNode], positions: Positions, topology: Topology) -> _Names:
    """Adds a node for each vertex, and returns the nodes' names by id."""
    labels = list(map(_label, vertices))
    names: _Names = {}
    renamed, external = [], []
    described = zip(vertices, labels, distinct_names(labels), roles_of(vertices), strict=True)
    for vertex, label, plain, role in described:
        vertex.attributes.use("id")
        name = names[vertex.id] = Text(plain, label.where)
        comments = []
        if name != label:
            renamed.append(name)
            comments.append(f"id {vertex.id}, labelled {quote(label)}")
        if (vertex.attributes.first("internal") or "").lower() in ("0", "false"):
            external.append(name)
            comments.append("external")
        settings = positions.settings(vertex.id)
        topology.nodes.append(TopologyNode(plain, role, "; ".join(comments), settings))
    topology.note("nodes renamed, as their label is repeated or cannot be a name", renamed)
    topology.note("nodes of other networks, kept like the rest", external)
    return names


def _place_junctions(
    graph: Graph, names: _Names, positions: dict[str, Vector], topology: Topology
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
