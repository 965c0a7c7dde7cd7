"""Makes the start of a tree from the paths that a flow gives."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from graftlab.plan.topology import Path, is_simple
from graftlab.plan.trees.growth import only_child
from graftlab.plan.trees.model import Branch, Vertex
from graftlab.plan.trees.sapling import Sapling


class PathError(Exception):
    """The text gives the cause, then the fix."""


def lay_paths(sapling: Sapling, paths: Iterable[tuple[str, Sequence[str]]]) -> None:
    """Forks on every router that can graft, merges what is the same, and keeps the forks needed."""
    able = set(sapling.rules.pinned or sapling.rules.able)
    for receiver, routers in paths:
        path = _steps(sapling, receiver, routers)
        parent, start = sapling.root, 0
        for at, router in enumerate(routers):
            fork, branch = Vertex(router), Branch(parent, path[start:at])
            if router in able and fork not in sapling.branches:
                _put(sapling, fork, branch, receiver)
            if fork in sapling.branches and _same(sapling.branches[fork], branch):
                parent, start = fork, at
        if parent == sapling.root and sapling.rules.grafted:
            raise PathError(f'the path to "{receiver}" has no router that may graft; add one')
        _put(sapling, Vertex(receiver), Branch(parent, path[start:]), receiver)
    for fork in list(sapling.branches):
        child = only_child(sapling, fork)
        if child and is_simple(
            joined := sapling.branches[fork].path + sapling.branches[child].path
        ):
            sapling.take(child)
            sapling.put(child, Branch(sapling.take(fork).parent, joined))


def _steps(sapling: Sapling, receiver: str, routers: Sequence[str]) -> Path:
    if routers[0] != sapling.ingress:
        raise PathError(
            f'the path to "{receiver}" begins at "{routers[0]}"; '
            f'begin it at the sender\'s router, "{sapling.ingress}"'
        )
    path = []
    for near, far in pairwise((*routers, receiver)):
        if (way := sapling.open_ways().way(near, far) or sapling.topology.way(near, far)) is None:
            raise PathError(
                f'the path to "{receiver}" steps from "{near}" to "{far}", which is not its '
                "neighbour; list every router on the way"
            )
        path.append(way)
    return tuple(path)


def _same(one: Branch, other: Branch) -> bool:
    return one.parent == other.parent and _nodes(one.path) == _nodes(other.path)


def _nodes(path: Path) -> list[str]:
    return [way.peer.node for way in path]


def _put(sapling: Sapling, vertex: Vertex, branch: Branch, receiver: str) -> None:
    parent = branch.parent
    if not is_simple(branch.path):
        fault = "visits a router twice on one LSP; turn back only at a router that grafts"
    elif parent == sapling.root and not sapling.has_room(parent):
        fault = "parts from another before any router that may graft; let them share one"
    elif not sapling.has_room(parent):
        most = sapling.rules.most_copies
        fault = f'makes "{parent.node}" copy more than {most} times; let the paths part elsewhere'
    elif not sapling.put(vertex, branch):
        fault = "has too little bandwidth left; reserve less, or give another path"
    else:
        return
    raise PathError(f'the path to "{receiver}" {fault}')
