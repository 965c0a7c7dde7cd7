"""A tree while it is being changed. Its branches hold their bandwidth for as long as they last."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import count
from typing import NamedTuple

from graftlab.plan.model import Adjacency, Hop
from graftlab.plan.te.bandwidth import Bandwidth, booked_hops
from graftlab.plan.te.graph import Path, TeGraph
from graftlab.plan.te.tree import LspTree, TreeBranch, TreeRules, TreeVertex
from graftlab.spec.model.steering import Objective


class Survey(NamedTuple):
    depth: Mapping[TreeVertex, int]  # the cost from the ingress router
    below: Mapping[TreeVertex, int]  # how many receivers it serves


class MutableTree:
    def __init__(
        self, access: Adjacency, rules: TreeRules, topology: TeGraph, bandwidth: Bandwidth
    ) -> None:
        self.rules = rules
        self.topology = topology
        self.root = TreeVertex(access.interface.node)
        self.ingress = access.peer.node
        self.branches: dict[TreeVertex, TreeBranch] = {}
        self.children: defaultdict[TreeVertex, dict[TreeVertex, None]] = defaultdict(dict)
        self.visits: Counter[str] = Counter()  # how many vertices each node has
        self._access = access
        self._bandwidth = bandwidth
        self._open: tuple[frozenset[Hop], TeGraph] = frozenset(), topology

    def is_fork(self, vertex: TreeVertex) -> bool:
        return vertex.node in self.topology.adjacencies

    def has_room(self, vertex: TreeVertex) -> bool:
        return len(self.children[vertex]) < (1 if vertex == self.root else self.rules.most_copies)

    def router_of(self, vertex: TreeVertex) -> str:
        return self.ingress if vertex == self.root else vertex.node

    def new_fork(self, router: str) -> TreeVertex:
        return next(fork for n in count() if (fork := TreeVertex(router, n)) not in self.branches)

    def open_graph(self) -> TeGraph:
        """Returns the graph of the adjacencies that have room for one more of the tree's LSPs."""
        if not self.rules.reserve_bps:
            return self.topology
        full = self._bandwidth.without_room(self.rules.reserve_bps)
        if full != self._open[0]:
            routers, shared = self.topology.adjacencies, self.rules.shared

            def has_room(adjacency: Adjacency) -> bool:
                to_host = adjacency.peer.node not in routers
                hops = booked_hops((adjacency,), to_host=to_host, bidirectional=shared)
                return full.isdisjoint(hops)

            self._open = full, self.topology.where(has_room)
        return self._open[1]

    def put(self, vertex: TreeVertex, branch: TreeBranch) -> bool:
        """Adds the branch even if its links lack the bandwidth, and says whether they had it."""
        self.branches[vertex] = branch
        self.children[branch.parent][vertex] = None
        self.visits[vertex.node] += 1
        return self._book(vertex, branch.path, self.rules.reserve_bps)

    def connect(self, vertex: TreeVertex, parent: TreeVertex) -> bool:
        """Adds a branch by the shortest path that has room, if there is one."""
        path = self.open_graph().route(self.router_of(parent), vertex.node)
        return path is not None and self.put(vertex, TreeBranch(parent, path))

    def remove(self, vertex: TreeVertex) -> TreeBranch:
        """Removes one branch. Its children wait for it to be put back."""
        branch = self.branches.pop(vertex)
        del self.children[branch.parent][vertex]
        self.visits[vertex.node] -= 1
        self._book(vertex, branch.path, -self.rules.reserve_bps)
        return branch

    def prune(self, vertex: TreeVertex) -> None:
        """Removes a branch, and each above it that then leads nowhere."""
        while vertex in self.branches and not self.children[vertex]:
            vertex = self.remove(vertex).parent

    def restore(self, branches: Mapping[TreeVertex, TreeBranch]) -> None:
        for vertex in [v for v, each in self.branches.items() if branches.get(v) is not each]:
            self.remove(vertex)
        for vertex, branch in branches.items():
            if vertex not in self.branches:
                self.put(vertex, branch)

    def descendants(self, vertex: TreeVertex) -> list[TreeVertex]:
        """Returns the vertices below `vertex`, parents first."""
        found = list(self.children[vertex])
        for each in found:
            found += self.children[each]
        return found

    def survey(self) -> Survey:
        order = self.descendants(self.root)
        depth = {self.root: 0}
        for vertex in order:
            branch = self.branches[vertex]
            depth[vertex] = depth[branch.parent] + branch.cost
        below = dict.fromkeys(depth, 0)
        for vertex in reversed(order):
            below[vertex] = below[vertex] or 1
            below[self.branches[vertex].parent] += below[vertex]
        return Survey(depth, below)

    def rank(self, paths: int, total: int) -> tuple[int, int]:
        """Ranks a tree by the total costs of its receivers' paths and its branches. Less wins."""
        return (paths, total) if self.rules.objective is Objective.SHORTEST_PATH else (total, paths)

    def score(self) -> tuple[int, int]:
        below = self.survey().below
        paths = sum(below[vertex] * each.cost for vertex, each in self.branches.items())
        return self.rank(paths, sum(each.cost for each in self.branches.values()))

    def freeze(self, receivers: Iterable[str]) -> LspTree:
        """Returns the finished tree. Copies leave each fork in the order of `receivers`."""
        ordered: dict[TreeVertex, TreeBranch] = {}
        for vertex in map(TreeVertex, receivers):
            chain = []
            while vertex in self.branches and vertex not in ordered:
                chain.append((vertex, self.branches[vertex]))
                vertex = self.branches[vertex].parent
            ordered.update(reversed(chain))
        return LspTree(self._access, ordered)

    def _book(self, vertex: TreeVertex, path: Path, bps: int) -> bool:
        if not bps:
            return True
        hops = booked_hops(path, to_host=not self.is_fork(vertex), bidirectional=self.rules.shared)
        return self._bandwidth.book(hops, bps)
