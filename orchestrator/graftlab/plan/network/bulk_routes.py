"""Computes large networks' routes with SciPy. They equal those from `Paths` and `AddressMap`.

Each router's table rests on its distance to every node, so this is the one step of set-up whose
cost grows with the square of the network.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from ipaddress import IPv4Network

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from graftlab.plan.model import NodePlan
from graftlab.plan.network.address_map import Run, Span
from graftlab.plan.network.paths import Paths

_BLOCK = 32  # sources searched in one call
_NO_STEP = -1


class BulkRoutes:
    def __init__(self, nodes: Mapping[str, NodePlan], paths: Paths, spans: Sequence[Span]) -> None:
        self._paths = paths
        self._indexes = indexes = {name: index for index, name in enumerate(nodes)}
        costs: dict[tuple[int, int], int] = {}
        for name, node in nodes.items():
            for adjacency in paths.adjacencies(name) if node.spec.role.is_router else ():
                ends = indexes[name], indexes[adjacency.peer.node]
                costs[ends] = min(adjacency.cost, costs.get(ends, adjacency.cost))
        rows, columns = np.array([*costs], int).reshape(-1, 2).T
        self._graph = csr_matrix(([*costs.values()], (rows, columns)), (len(nodes),) * 2, float)
        table = [(each.first, each.end, indexes[each.node], each.block) for each in spans]
        self._firsts, self._ends, self._owners, self._blocks = np.array(table).T
        self._apart = self._firsts[1:] != self._ends[:-1]
        self._distances = lru_cache(128)(self._search)

    def runs(self, node: str, connected: Iterable[IPv4Network]) -> Iterable[Run]:
        if not (adjacencies := self._paths.adjacencies(node)):
            return ()
        through = np.array([each.cost + self._from(each.peer.node) for each in adjacencies])
        steps = np.where(np.isfinite(through.min(axis=0)), through.argmin(axis=0), _NO_STEP)
        steps[self._indexes[node]] = _NO_STEP
        steps = steps[self._owners]
        for subnet in connected:
            steps[self._blocks == int(subnet.network_address)] = _NO_STEP
        starts = np.flatnonzero(np.append(True, self._apart | (steps[1:] != steps[:-1])))
        lasts = np.append(starts[1:], len(steps)) - 1
        runs = np.array((self._firsts[starts], self._ends[lasts], steps[starts])).T
        return map(tuple, runs[runs[:, 2] != _NO_STEP].tolist())

    def _from(self, node: str) -> NDArray[np.float64]:
        block, row = divmod(self._indexes[node], _BLOCK)
        distances: NDArray[np.float64] = self._distances(block)[row]
        return distances

    def _search(self, block: int) -> NDArray[np.float64]:
        sources = range(len(self._indexes))[block * _BLOCK : (block + 1) * _BLOCK]
        return np.asarray(dijkstra(self._graph, indices=list(sources)))
