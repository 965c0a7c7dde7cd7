"""Positions the nodes of a network on its map, with their names."""

import math
from collections.abc import Collection, Sequence

import networkx as nx
import numpy as np

from graftlab.frozen import frozen

Positions = dict[str, tuple[float, float]]

_MOST_RELAXED = 150  # nodes; the spring model's time grows with their square
_ROW, TALLEST = 0.42, 5.0  # inches
_LINE, _INK = 1.0, 50.0  # the cost of covering a point of a link, and of a node or a text
_GRAIN = 0.04  # inches between those points
_DIRECTIONS = np.radians([90, 270, 0, 180, 45, 135, 315, 225, 70, 110, 290, 250, 20, 160, 340, 200])


@frozen
class MapLayout:
    positions: Positions  # in inches
    height: float


def lay_out(
    graph: "nx.Graph[str]", senders: Sequence[str], receivers: Collection[str], width: float
) -> MapLayout:
    """Draws a tree from its senders on the left, and a mesh by a spring model (Kamada-Kawai)."""
    if nx.is_forest(graph) or len(graph) > _MOST_RELAXED or not nx.is_connected(graph):
        positions = _layered(graph, senders, receivers)
        height = min(TALLEST, _ROW * np.ptp([y for _, y in positions.values()]))
    else:
        positions = _relaxed(graph)
        across, up = np.ptp(list(positions.values()), axis=0)
        height = float(np.clip(1.15 * width * up / across, 0.4 * width, TALLEST))
    points = np.array(list(positions.values()), float)
    spans = np.ptp(points, axis=0)
    scaled = (points - points.min(axis=0)) / np.where(spans, spans, 1) * (width, height)
    return MapLayout({name: (x, y) for name, (x, y) in zip(positions, scaled, strict=True)}, height)


def _relaxed(graph: "nx.Graph[str]") -> Positions:
    # Classical scaling of the hop counts is an untangled start, and the same one each time.
    squares = nx.floyd_warshall_numpy(graph) ** 2
    centring = np.eye(len(graph)) - 1 / len(graph)
    values, vectors = np.linalg.eigh(-centring @ squares @ centring / 2)
    start = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    start += np.random.default_rng(0).normal(0, 0.05, start.shape)  # separates nodes that coincide
    found = nx.kamada_kawai_layout(graph, pos=dict(zip(graph, start, strict=True)))
    points = np.array(list(found.values()))
    turned = points @ np.linalg.svd(points, full_matrices=False)[2].T  # longest axis horizontal
    return {name: (x, y) for name, (x, y) in zip(found, turned, strict=True)}


def _layered(
    graph: "nx.Graph[str]", senders: Sequence[str], receivers: Collection[str]
) -> Positions:
    positions: Positions = {}
    top = 0.0
    for start in (*senders, *graph):
        if start in positions or start not in graph:
            continue
        root = next(iter(graph[start])) if len(graph[start]) == 1 else start
        left = [name for name in graph[root] if len(graph[name]) == 1 and name not in receivers]
        tree = nx.bfs_tree(graph, root)
        tree.remove_nodes_from(left)
        depths = nx.shortest_path_length(tree, root)
        row = top
        for name in nx.dfs_postorder_nodes(tree, root):
            if below := [positions[child][1] for child in tree[name]]:
                positions[name] = (depths[name], (min(below) + max(below)) / 2)
            else:
                positions[name] = (depths[name], row)
                row -= 1
        for index, name in enumerate(left):
            positions[name] = (-1, positions[root][1] + (len(left) - 1) / 2 - index)
        top = min(y for _, y in positions.values()) - 1 - len(left) / 2
    return positions


@frozen
class Spot:
    x: float
    y: float
    align: str
    clear: bool  # whether it covers no node and no other text


class LabelPlacer:
    """Places labels clear of what is on a map, which it keeps as weighted points in inches."""

    def __init__(self, across: tuple[float, float], up: tuple[float, float]) -> None:
        self._least, self._most = np.transpose((across, up))
        self._points = np.empty((0, 3))

    def add_line(self, start: np.ndarray, end: np.ndarray) -> None:
        self._add(np.linspace(start, end, int(math.dist(start, end) / _GRAIN) + 2), _LINE)

    def add_box(self, x: float, y: float, width: float, height: float) -> None:
        """Adds a box that is centred on x and y."""
        across = np.linspace(x - width / 2, x + width / 2, int(width / _GRAIN) + 2)
        self._add(np.array([(u, y + v * height / 2) for u in across for v in (-1, 0, 1)]), _INK)

    def is_clear(self, at: np.ndarray, size: tuple[float, float]) -> bool:
        """Whether a box that is centred there would cover no node and no text."""
        inked = self._points[self._points[:, 2] == _INK, :2]
        return not (abs(inked - at) < np.divide(size, 2)).all(axis=1).any()

    def place(
        self, at: tuple[float, float], reach: float, size: tuple[float, float], *, needed: bool
    ) -> Spot:
        """Finds the least cluttered spot near a node, and takes it if it is clear or `needed`."""
        half = np.array(size) / 2
        directions = np.column_stack((np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)))
        sides = np.where(abs(directions) > 0.4, np.sign(directions), 0)
        centres = at + directions * reach + sides * half
        near = self._points[(abs(self._points[:, :2] - at) < 2 * half + 2 * reach).all(axis=1)]
        covered = np.asarray((abs(near[None, :, :2] - centres[:, None]) < half).all(axis=2))
        outside = ((centres - half < self._least) | (centres + half > self._most)).any(axis=1)
        # Among equally free spots, prefer one that is not diagonal and faces away from the links.
        # Sideways is best, so that the names of a column of hosts line up.
        links = near[near[:, 2] == _LINE, :2] - at
        pull = links[np.hypot(*links.T) < 2 * reach].sum(axis=0) * (3, 1)
        bias = directions @ pull / (math.hypot(*pull) + reach) + abs(directions).min(axis=1) * 2
        best = np.argmin(covered @ near[:, 2] + _INK * outside + 0.2 * bias)
        (x, y), side = centres[best], int(sides[best, 0])
        clear = not (covered[best] & (near[:, 2] == _INK)).any()
        if clear or needed:
            self.add_box(x, y, *size)
        return Spot(x - side * half[0], y, ("center", "left", "right")[side], clear)

    def _add(self, points: np.ndarray, cost: float) -> None:
        self._points = np.vstack((self._points, np.column_stack((points, [cost] * len(points)))))
