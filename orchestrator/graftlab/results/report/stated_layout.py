"""Lays a map out by the `position` of its nodes, with north or y upwards."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from graftlab import shipped
from graftlab.results.report.layout import TALLEST, MapLayout
from graftlab.spec import load, resolved
from graftlab.spec.parse.files.lookup import named_files

Stated = Mapping[str, Mapping[str, float] | None]  # each node's `position`, as a spec has it

_REACH = 0.5  # inches from a node to a neighbour that has no position, on a spacious map
_APART = 0.17  # inches between any two nodes, likewise
_SPACIOUS = 40  # nodes
_RINGS = 4
_ANGLES = np.radians(np.arange(0, 360, 22.5))
_AROUND = np.column_stack((np.cos(_ANGLES), np.sin(_ANGLES)))


def positions_in(testbed: Mapping[str, Any]) -> Stated:
    """Returns a resolved testbed's positions.

    A folder may be older than a shipped testbed's positions. If it ran on a testbed of that name
    with the same nodes and links, it borrows them.
    """
    own = {name: node["position"] for name, node in testbed["nodes"].items() if "position" in node}
    path = named_files([shipped.TESTBEDS]).get(testbed.get("name", ""))
    if own or path is None or b"position:" not in path.read_bytes():
        return own
    theirs = resolved(load(path))
    ends = ([link["ends"] for link in each["links"]] for each in (testbed, theirs))
    if testbed["nodes"].keys() != theirs["nodes"].keys() or next(ends) != next(ends):
        return own
    return {name: node.get("position") for name, node in theirs["nodes"].items()}


def lay_out_stated(graph: "nx.Graph[str]", stated: Stated, width: float) -> MapLayout | None:
    """Keeps the proportions of the positions. Returns None unless two of them differ.

    A node without a position goes beside its neighbours, and one that would hide another moves off.
    """
    names, points = _projected(stated)
    if not names or not (spans := np.ptp(points, axis=0)).any():
        return None
    closeness = min(1.0, (_SPACIOUS / len(graph)) ** 0.5)
    points = points / max(spans / (width, TALLEST))
    sheet = _Sheet(graph, _APART * closeness, _REACH * closeness)
    for name, point in zip(names, points, strict=True):
        sheet.put(name, point)
    sheet.put_the_rest()
    points = sheet.points - sheet.points.min(axis=0)
    points /= max(1, *(points.max(axis=0) / (width, TALLEST)))
    points[:, 0] += (width - points[:, 0].max()) / 2
    positions = {name: (x, y) for name, (x, y) in zip(sheet.index, points, strict=True)}
    return MapLayout(positions, float(points[:, 1].max()))


def _projected(stated: Stated) -> tuple[list[str], np.ndarray]:
    """Returns the nodes on the globe or those on the plane, whichever are more, as flat points."""
    globe = {name: (at["lon"], at["lat"]) for name, at in stated.items() if at and "lat" in at}
    plane = {name: (at["x"], at["y"]) for name, at in stated.items() if at and "x" in at}
    if len(plane) >= len(globe):
        return list(plane), np.array(list(plane.values()), float)
    east, north = np.array(list(globe.values()), float).T
    # The map's edge is the widest gap between the nodes, which need not be the date line.
    ordered = np.sort(east)
    western = ordered[np.argmax(np.diff(ordered, prepend=ordered[-1] - 360))]
    shrink = max(0.2, np.cos(np.radians((north.min() + north.max()) / 2)))
    return list(globe), np.column_stack(((east - western) % 360 * shrink, north))


class _Sheet:
    """The nodes placed so far, in inches."""

    def __init__(self, graph: "nx.Graph[str]", apart: float, reach: float) -> None:
        self._graph, self._apart, self._reach = graph, apart, reach
        self.index: dict[str, int] = {}
        self.points = np.empty((0, 2))
        self._links = np.empty((0, 2), int)  # the indices of their ends

    def put(self, name: str, point: np.ndarray) -> None:
        """Puts a node at the point, or as near as there is room."""
        for ring in range(_RINGS):
            spots = point + _AROUND * ring * self._apart
            room = self._room(spots, self.points)
            if room.max() >= 0.99 * self._apart:
                break
        self.index[name] = len(self.index)
        self.points = np.vstack((self.points, spots[room.argmax()]))

    def put_the_rest(self) -> None:
        links = [(self.index[a], self.index[b]) for a, b in self._graph.subgraph(self.index).edges]
        self._links = np.array(links, int).reshape(-1, 2)
        for layer in list(nx.bfs_layers(self._graph, list(self.index)))[1:]:
            for name in layer:
                self._put_beside(name)
        for start in self._graph:
            if start not in self.index:  # a part of the network in which no node has a position
                self.put(start, self.points.min(axis=0) - (0, self._reach))
                for _, name in nx.bfs_edges(self._graph, start):
                    self._put_beside(name)

    def _put_beside(self, name: str) -> None:
        placed = [other for other in self._graph[name] if other in self.index]
        centre = self.points[[self.index[other] for other in placed]].mean(axis=0)
        if placed[1:]:
            self.put(name, centre)
            return
        others = np.delete(self.points, self.index[placed[0]], axis=0)
        spots = centre + _AROUND * self._reach
        room = np.minimum(self._room(spots, others), 1.5 * self._room_from_links(spots))
        self.put(name, spots[room.argmax()])

    def _room_from_links(self, spots: np.ndarray) -> np.ndarray:
        """Returns each spot's distance from the nearest link between nodes that have a position."""
        starts, ends = self.points[self._links[:, 0]], self.points[self._links[:, 1]]
        along, off = ends - starts, spots[:, None] - starts[None]
        share = ((off * along).sum(axis=2) / (along**2).sum(axis=1).clip(1e-12)).clip(0, 1)
        distances = np.linalg.norm(off - share[..., None] * along, axis=2)
        return np.asarray(distances.min(axis=1, initial=np.inf))

    @staticmethod
    def _room(spots: np.ndarray, obstacles: np.ndarray) -> np.ndarray:
        """Returns each spot's distance from the nearest obstacle."""
        distances = np.linalg.norm(spots[:, None] - obstacles[None], axis=2)
        return np.asarray(distances.min(axis=1, initial=np.inf))
