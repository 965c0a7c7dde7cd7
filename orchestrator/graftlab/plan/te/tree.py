"""A tree of LSPs, and the rules that it must keep."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import field
from functools import cached_property
from typing import NamedTuple

from graftlab.frozen import frozen
from graftlab.plan.model import Adjacency
from graftlab.plan.te.graph import Path, cost_of, reverse
from graftlab.router.forwarding.table import MAX_BRANCHES
from graftlab.spec.model.steering import Objective


class TreeVertex(NamedTuple):
    """A host, or a fork: one graft on a router."""

    node: str
    visit: int = 0  # a tree reuses a graft router once all of them are full


@frozen
class TreeBranch:
    """The LSP that leads to a vertex. A branch to a host ends with an unlabelled step."""

    parent: TreeVertex
    path: Path

    @cached_property
    def cost(self) -> int:
        return cost_of(self.path)


@frozen
class TreeRules:
    graft_routers: tuple[str, ...] = ()  # the routers that can graft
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


@frozen
class LspTree:
    """The root is the sender. It has one branch, the trunk, which starts at its ingress router."""

    access: Adjacency  # from the sender to that router
    branches: Mapping[TreeVertex, TreeBranch] = field(default_factory=dict)  # parents first

    @property
    def root(self) -> TreeVertex:
        return TreeVertex(self.access.interface.node)

    @property
    def leaves(self) -> list[str]:
        parents = {branch.parent for branch in self.branches.values()}
        return [vertex.node for vertex in self.branches if vertex not in parents]

    def arcs(self, *, bidirectional: bool) -> Iterator[tuple[TreeVertex, TreeVertex, Path]]:
        """Yields each branch as (from, to, path), the trunk from the sender, then any reverses."""
        root = self.root
        down = [
            (each.parent, vertex, (self.access, *each.path) if each.parent == root else each.path)
            for vertex, each in self.branches.items()
        ]
        yield from down
        if bidirectional:
            yield from ((far, near, reverse(path)) for near, far, path in down)

    def seen_from(self, access: Adjacency) -> "LspTree":
        """Returns a shared tree with another host as its root. It is empty if that is not on it."""
        if access.interface.node == self.root.node:
            return self
        onward = defaultdict(list)
        for near, far, path in self.arcs(bidirectional=True):
            onward[near].append((far, path))
        root = TreeVertex(access.interface.node)
        branches = {far: TreeBranch(root, path[1:]) for far, path in onward[root]}
        for near in (reached := list(branches)):
            for far, path in onward[near]:
                if far != branches[near].parent:
                    branches[far] = TreeBranch(near, path)
                    reached.append(far)
        return LspTree(access, branches)
