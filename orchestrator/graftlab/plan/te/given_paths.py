"""Starts a tree from the paths that a flow gives in its `paths` key."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from graftlab.plan.te.graph import Path, is_simple
from graftlab.plan.te.growth import only_child
from graftlab.plan.te.mutable_tree import MutableTree
from graftlab.plan.te.tree import TreeBranch, TreeVertex


class PathError(Exception):
    """A given path cannot be used. The message gives the cause, then the fix."""


def add_given_paths(tree: MutableTree, paths: Iterable[tuple[str, Sequence[str]]]) -> None:
    """Forks on every graft router, merges equal branches, and then removes needless forks."""
    graft_routers = set(tree.rules.pinned or tree.rules.graft_routers)
    for receiver, routers in paths:
        path = _steps(tree, receiver, routers)
        parent, start = tree.root, 0
        for at, router in enumerate(routers):
            fork, branch = TreeVertex(router), TreeBranch(parent, path[start:at])
            if router in graft_routers and fork not in tree.branches:
                _put(tree, fork, branch, receiver)
            if fork in tree.branches and _same(tree.branches[fork], branch):
                parent, start = fork, at
        if parent == tree.root and tree.rules.grafted:
            raise PathError(f'the path to "{receiver}" has no router that may graft; add one')
        _put(tree, TreeVertex(receiver), TreeBranch(parent, path[start:]), receiver)
    for fork in list(tree.branches):
        child = only_child(tree, fork)
        if child and is_simple(joined := tree.branches[fork].path + tree.branches[child].path):
            tree.remove(child)
            tree.put(child, TreeBranch(tree.remove(fork).parent, joined))


def _steps(tree: MutableTree, receiver: str, routers: Sequence[str]) -> Path:
    if routers[0] != tree.ingress:
        raise PathError(
            f'the path to "{receiver}" begins at "{routers[0]}"; '
            f'begin it at the sender\'s router, "{tree.ingress}"'
        )
    path = []
    for near, far in pairwise((*routers, receiver)):
        adjacency = tree.open_graph().adjacency(near, far) or tree.topology.adjacency(near, far)
        if adjacency is None:
            raise PathError(
                f'the path to "{receiver}" steps from "{near}" to "{far}", which is not its '
                "neighbour; list every router on the way"
            )
        path.append(adjacency)
    return tuple(path)


def _same(one: TreeBranch, other: TreeBranch) -> bool:
    return one.parent == other.parent and _nodes(one.path) == _nodes(other.path)


def _nodes(path: Path) -> list[str]:
    return [adjacency.peer.node for adjacency in path]


def _put(tree: MutableTree, vertex: TreeVertex, branch: TreeBranch, receiver: str) -> None:
    parent = branch.parent
    if not is_simple(branch.path):
        fault = "visits a router twice on one LSP; turn back only at a router that grafts"
    elif parent == tree.root and not tree.has_room(parent):
        fault = "parts from another before any router that may graft; let them share one"
    elif not tree.has_room(parent):
        most = tree.rules.most_copies
        fault = f'makes "{parent.node}" copy more than {most} times; let the paths part elsewhere'
    elif not tree.put(vertex, branch):
        fault = "has too little bandwidth left; reserve less, or give another path"
    else:
        return
    raise PathError(f'the path to "{receiver}" {fault}')
