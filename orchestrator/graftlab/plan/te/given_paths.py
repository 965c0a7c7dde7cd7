"""Makes the start of a tree from the paths that a flow gives."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from graftlab.plan.te.graph import Path, is_simple
from graftlab.plan.te.growth import only_child
from graftlab.plan.te.mutable_tree import MutableTree
from graftlab.plan.te.tree import Branch, Vertex


class PathError(Exception):
    """The text gives the cause, then the fix."""


def lay_paths(mutable_tree: MutableTree, paths: Iterable[tuple[str, Sequence[str]]]) -> None:
    """Forks on every router that can graft, merges what is the same, and keeps the forks needed."""
    able = set(mutable_tree.rules.pinned or mutable_tree.rules.able)
    for receiver, routers in paths:
        path = _steps(mutable_tree, receiver, routers)
        parent, start = mutable_tree.root, 0
        for at, router in enumerate(routers):
            fork, branch = Vertex(router), Branch(parent, path[start:at])
            if router in able and fork not in mutable_tree.branches:
                _put(mutable_tree, fork, branch, receiver)
            if fork in mutable_tree.branches and _same(mutable_tree.branches[fork], branch):
                parent, start = fork, at
        if parent == mutable_tree.root and mutable_tree.rules.grafted:
            raise PathError(f'the path to "{receiver}" has no router that may graft; add one')
        _put(mutable_tree, Vertex(receiver), Branch(parent, path[start:]), receiver)
    for fork in list(mutable_tree.branches):
        child = only_child(mutable_tree, fork)
        if child and is_simple(
            joined := mutable_tree.branches[fork].path + mutable_tree.branches[child].path
        ):
            mutable_tree.take(child)
            mutable_tree.put(child, Branch(mutable_tree.take(fork).parent, joined))


def _steps(mutable_tree: MutableTree, receiver: str, routers: Sequence[str]) -> Path:
    if routers[0] != mutable_tree.ingress:
        raise PathError(
            f'the path to "{receiver}" begins at "{routers[0]}"; '
            f'begin it at the sender\'s router, "{mutable_tree.ingress}"'
        )
    path = []
    for near, far in pairwise((*routers, receiver)):
        adjacency = mutable_tree.open_ways().adjacency(
            near, far
        ) or mutable_tree.topology.adjacency(near, far)
        if adjacency is None:
            raise PathError(
                f'the path to "{receiver}" steps from "{near}" to "{far}", which is not its '
                "neighbour; list every router on the way"
            )
        path.append(adjacency)
    return tuple(path)


def _same(one: Branch, other: Branch) -> bool:
    return one.parent == other.parent and _nodes(one.path) == _nodes(other.path)


def _nodes(path: Path) -> list[str]:
    return [adjacency.peer.node for adjacency in path]


def _put(mutable_tree: MutableTree, vertex: Vertex, branch: Branch, receiver: str) -> None:
    parent = branch.parent
    if not is_simple(branch.path):
        fault = "visits a router twice on one LSP; turn back only at a router that grafts"
    elif parent == mutable_tree.root and not mutable_tree.has_room(parent):
        fault = "parts from another before any router that may graft; let them share one"
    elif not mutable_tree.has_room(parent):
        most = mutable_tree.rules.most_copies
        fault = f'makes "{parent.node}" copy more than {most} times; let the paths part elsewhere'
    elif not mutable_tree.put(vertex, branch):
        fault = "has too little bandwidth left; reserve less, or give another path"
    else:
        return
    raise PathError(f'the path to "{receiver}" {fault}')
