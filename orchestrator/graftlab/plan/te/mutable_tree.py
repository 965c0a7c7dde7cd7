"""A tree while it is being changed. Its branches hold their bandwidth for as long as they last."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import count
from typing import NamedTuple

from graftlab.plan.model import Adjacency, Hop
from graftlab.plan.te.bandwidth import Bandwidth, booked_hops
from graftlab.plan.te.graph import Path, TeGraph
from graftlab.plan.te.tree import Branch, Rules, Tree, Vertex
from graftlab.spec.model.steering import Objective


class Survey(NamedTuple):
    depth: Mapping[Vertex, int]  # the cost from the ingress router
    below: Mapping[Vertex, int]  # how many receivers it serves


class MutableTree:
    def __init__(
        self, access: Adjacency, rules: Rules, topology: TeGraph, bandwidth: Bandwidth
    ) -> None:
        self.rules = rules
        self.topology = topology
        self.root = Vertex(access.interface.node)
        self.ingress = access.peer.node
        self.branches: dict[Vertex, Branch] = {}
        self.children: defaultdict[Vertex, dict[Vertex, None]] = defaultdict(dict)
        self.visits: Counter[str] = Counter()  # of the tree to each node
        self._access = access
        self._bandwidth = bandwidth
        self._open: tuple[frozenset[Hop], TeGraph] = frozenset(), topology

    def is_fork(self, vertex: Vertex) -> bool:
        return vertex.node in self.topology.adjacencies

    def has_room(self, vertex: Vertex) -> bool:
        return len(self.children[vertex]) < (1 if vertex == self.root else self.rules.most_copies)

    def place_of(self, vertex: Vertex) -> str:
        return self.ingress if vertex == self.root else vertex.node

    def new_fork(self, router: str) -> Vertex:
        return next(fork for n in count() if (fork := Vertex(router, n)) not in self.branches)

    def open_ways(self) -> TeGraph:
        """Those with room for one more of the tree's LSPs."""
        if not self.rules.reserve_bps:
            return self.topology
        full = self._bandwidth.without_room(self.rules.reserve_bps)
        if full != self._open[0]:
            routers, shared = self.topology.adjacencies, self.rules.shared

            def has_room(adjacency: Adjacency) -> bool:
                to_host = adjacency.peer.node not in routers
                return full.isdisjoint(booked_hops((adjacency,), to_host=to_host, both_ways=shared))

            self._open = full, self.topology.where(has_room)
        return self._open[1]

    def put(self, vertex: Vertex, branch: Branch) -> bool:
        """Adds the branch regardless, and says whether its links had room for it."""
        self.branches[vertex] = branch
        self.children[branch.parent][vertex] = None
        self.visits[vertex.node] += 1
        return self._book(vertex, branch.path, self.rules.reserve_bps)

    def lead(self, vertex: Vertex, parent: Vertex) -> bool:
        """Adds a branch by the shortest path that has room, if there is one."""
        path = self.open_ways().route(self.place_of(parent), vertex.node)
        return path is not None and self.put(vertex, Branch(parent, path))

    def take(self, vertex: Vertex) -> Branch:
        """Removes one branch. Its children wait for it to be put back."""
        branch = self.branches.pop(vertex)
        del self.children[branch.parent][vertex]
        self.visits[vertex.node] -= 1
        self._book(vertex, branch.path, -self.rules.reserve_bps)
        return branch

    def prune(self, vertex: Vertex) -> None:
        """Removes a branch, and each above it that then leads nowhere."""
        while vertex in self.branches and not self.children[vertex]:
            vertex = self.take(vertex).parent

    def restore(self, branches: Mapping[Vertex, Branch]) -> None:
        for vertex in [v for v, each in self.branches.items() if branches.get(v) is not each]:
            self.take(vertex)
        for vertex, branch in branches.items():
            if vertex not in self.branches:
                self.put(vertex, branch)

    def descendants(self, vertex: Vertex) -> list[Vertex]:
        """Parents first."""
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
        """Less is better, given the cost of the receivers' paths and that of the branches."""
        return (paths, total) if self.rules.objective is Objective.SHORTEST_PATH else (total, paths)

    def score(self) -> tuple[int, int]:
        below = self.survey().below
        paths = sum(below[vertex] * each.cost for vertex, each in self.branches.items())
        return self.rank(paths, sum(each.cost for each in self.branches.values()))

    def tree(self, receivers: Iterable[str]) -> Tree:
        """Copies leave each fork in the order of `receivers`."""
        ordered: dict[Vertex, Branch] = {}
        for vertex in map(Vertex, receivers):
            chain = []
            while vertex in self.branches and vertex not in ordered:
                chain.append((vertex, self.branches[vertex]))
                vertex = self.branches[vertex].parent
            ordered.update(reversed(chain))
        return Tree(self._access, ordered)

    def _book(self, vertex: Vertex, path: Path, bps: int) -> bool:
        if not bps:
            return True
        hops = booked_hops(path, to_host=not self.is_fork(vertex), both_ways=self.rules.shared)
        return self._bandwidth.book(hops, bps)
