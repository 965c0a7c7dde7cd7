"""Positions the nodes of a network on its map."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

_MOST_RELAXED = 150  # nodes; the spring model's time grows with their square
_ROW, _TALLEST = 0.42, 5.0  # inches


@dataclass(frozen=True)
class MapLayout:
    positions: dict[str, tuple[float, float]]  # in inches
    height: float


def lay_out(
    graph: "nx.Graph[str]", senders: Sequence[str], receivers: Collection[str], width: float
) -> MapLayout:
    """Draws a tree from its senders on the left, and a mesh by a spring model (Kamada-Kawai)."""
    if nx.is_forest(graph) or len(graph) > _MOST_RELAXED or not nx.is_connected(graph):
        positions = _layered(graph, senders, receivers)
        height = min(_TALLEST, _ROW * np.ptp([y for _, y in positions.values()]))
    else:
        positions = _relaxed(graph)
        across, up = np.ptp(list(positions.values()), axis=0)
        height = float(np.clip(1.15 * width * up / across, 2.2, _TALLEST))
    points = np.array(list(positions.values()), float)
    spans = np.ptp(points, axis=0)
    scaled = (points - points.min(axis=0)) / np.where(spans, spans, 1) * (width, height)
    return MapLayout({name: (x, y) for name, (x, y) in zip(positions, scaled, strict=True)}, height)


def _relaxed(graph: "nx.Graph[str]") -> dict[str, tuple[float, float]]:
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
) -> dict[str, tuple[float, float]]:
    positions: dict[str, tuple[float, float]] = {}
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
