"""A tree of LSPs, and the rules that it must keep."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from graftlab.plan.model import Adjacency
from graftlab.plan.te.graph import Path, cost_of, reverse
from graftlab.router.forwarding.table import MAX_BRANCHES
from graftlab.spec.model.steering import Objective


class Vertex(NamedTuple):
    """A host, or a fork: one graft on a router."""

    node: str
    visit: int = 0  # a tree that has filled every graft router comes back to one


@dataclass(frozen=True)
class Branch:
    """The LSP that leads to a vertex. A host's ends with the plain step from its router."""

    parent: Vertex
    path: Path

    @cached_property
    def cost(self) -> int:
        return cost_of(self.path)


@dataclass(frozen=True)
class Rules:
    able: tuple[str, ...] = ()  # the routers that can graft
    pinned: tuple[str, ...] = ()
    objective: Objective = Objective.SHORTEST_PATH
    max_fanout: int | None = None
    reserve_bps: int = 0
    protect: bool = False
    grafted: bool = True  # otherwise it is one plain LSP
    shared: bool = False  # each branch is an LSP both ways, and each host sends

    @property
    def most_copies(self) -> int:
        return min(self.max_fanout or MAX_BRANCHES, MAX_BRANCHES)


@dataclass(frozen=True)
class Tree:
    """The root is the sender. It has one branch, the trunk, which starts at its ingress router."""

    access: Adjacency  # from the sender to that router
    branches: Mapping[Vertex, Branch] = field(default_factory=dict)  # parents first

    @property
    def root(self) -> Vertex:
        return Vertex(self.access.interface.node)

    @property
    def leaves(self) -> list[str]:
        parents = {branch.parent for branch in self.branches.values()}
        return [vertex.node for vertex in self.branches if vertex not in parents]

    def arcs(self, *, both_ways: bool) -> Iterator[tuple[Vertex, Vertex, Path]]:
        """Each branch from its parent, the trunk from the sender itself; then each one back."""
        root = self.root
        down = [
            (each.parent, vertex, (self.access, *each.path) if each.parent == root else each.path)
            for vertex, each in self.branches.items()
        ]
        yield from down
        if both_ways:
            yield from ((far, near, reverse(path)) for near, far, path in down)

    def seen_from(self, access: Adjacency) -> "Tree":
        """A shared tree with another of its hosts as the root; empty if that is not on it."""
        if access.interface.node == self.root.node:
            return self
        onward = defaultdict(list)
        for near, far, path in self.arcs(both_ways=True):
            onward[near].append((far, path))
        root = Vertex(access.interface.node)
        branches = {far: Branch(root, path[1:]) for far, path in onward[root]}
        for near in (reached := list(branches)):
            for far, path in onward[near]:
                if far != branches[near].parent:
                    branches[far] = Branch(near, path)
                    reached.append(far)
        return Tree(access, branches)
