"""Grows a tree: along any given paths, then nearest receiver first, then by local changes.

The best tree under a bound on fan-out, or of least cost, is NP-hard to find.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise

from graftlab.plan.te.graph import Path, cost_of, is_simple
from graftlab.plan.te.mutable_tree import MutableTree
from graftlab.plan.te.placements import Placement, Placements
from graftlab.plan.te.tree import TreeBranch, TreeVertex
from graftlab.spec.model.steering import Objective

_MOST_ROUNDS = 4
_MOST_RETRIES = 150  # of receivers, in all the rounds; each takes time that grows with the tree


class TreeGrowth:
    """Adds receivers to a tree, and keeps the paths of the branches that it already has.

    Only in a `running` tree may those be rerouted, as a last resort, and they then need the
    bandwidth to be signalled anew.
    """

    def __init__(self, tree: MutableTree, *, running: bool) -> None:
        self._tree = tree
        self._running = running
        self._fixed = set(tree.branches)
        rules, topology = tree.rules, tree.topology
        reachable = topology.costs_from(tree.ingress)
        pins_hold = rules.pinned and all(each in reachable for each in rules.pinned)
        self._routers = rules.pinned if pins_hold else rules.graft_routers
        self._all_can_graft = len(self._routers) == len(topology.adjacencies)

    def grow(self, receivers: Sequence[str]) -> None:
        """Adds as many of the receivers as it can."""
        tree = self._tree
        costs = {each: tree.topology.costs_to(each).get(tree.ingress) for each in receivers}
        wanted = sorted((each for each in receivers if costs[each]), key=lambda r: costs[r] or 0)
        added = [each for each in wanted if self._attach(each)]
        self._straighten()
        if added and not self._is_plain():
            self._improve(added)
            for each in wanted:  # the changes may have made room
                if not tree.visits[each]:
                    self._attach(each)

    def use_pins(self) -> None:
        """Routes the tree through each pinned router that it does not use yet."""
        tree = self._tree
        for router in (each for each in tree.rules.pinned if not tree.visits[each]):
            costs = tree.topology.costs_to(router)
            detours = {
                vertex: costs[tree.router_of(branch.parent)]
                + tree.topology.costs_to(vertex.node)[router]
                - branch.cost
                for vertex, branch in tree.branches.items()
                if vertex not in self._fixed
            }
            for vertex in sorted(detours, key=detours.__getitem__):
                before, fork = dict(tree.branches), TreeVertex(router)
                if tree.connect(fork, tree.remove(vertex).parent) and tree.connect(vertex, fork):
                    break
                tree.restore(before)

    def _is_plain(self) -> bool:
        """Whether the tree just forks wherever shortest paths part, which cannot be improved on."""
        tree = self._tree
        return (
            self._all_can_graft
            and tree.rules.objective is Objective.SHORTEST_PATH
            and not tree.rules.reserve_bps
            and all(map(tree.has_room, tree.branches))
        )

    def _unused(self) -> dict[str, None]:
        return {each: None for each in self._routers if not self._tree.visits.get(each)}

    def _attach(self, receiver: str) -> bool:
        placements = Placements(self._tree, receiver)
        for options in self._options(placements):
            for placement in sorted(options, key=lambda placement: placement.rank):
                if placements.make(placement):
                    if placement.router and placement.at in self._fixed:
                        self._fixed.add(self._tree.branches[placement.at].parent)
                    return True
        return False

    def _options(self, placements: Placements) -> Iterator[list[Placement]]:
        """Yields lists of placements, the least disruptive first, each only if the last failed."""
        tree, rules, unused = self._tree, self._tree.rules, self._unused()
        if not tree.branches:
            yield list(placements.first_forks(unused))
            return
        near = list(placements.at_forks())
        if rules.most_copies < 2:
            return
        ends = list(tree.branches)
        if self._running and rules.reserve_bps:
            graph = tree.open_graph()
            ends = [v for v in ends if v not in self._fixed or graph.has(tree.branches[v].path)]
        loose = [vertex for vertex in ends if vertex not in self._fixed]
        near += placements.on_paths(ends, unused)
        if unused and not self._is_plain():
            best = min(near, default=None, key=lambda each: each.rank)
            near += placements.off_paths(loose, unused, best)
        yield near
        reroutable = ends if self._running else loose
        yield placements.with_room_freed(reroutable, unused)
        if rules.max_fanout is None and not any(map(self._is_open_fork, tree.branches)):
            yield placements.with_room_freed(reroutable, set(self._routers))

    def _is_open_fork(self, vertex: TreeVertex) -> bool:
        return self._tree.is_fork(vertex) and self._tree.has_room(vertex)

    def _improve(self, receivers: Collection[str]) -> None:
        tree = self._tree
        score = tree.score()
        for _ in range(max(1, min(_MOST_ROUNDS, _MOST_RETRIES // len(receivers)))):
            start = score
            retried = map(TreeVertex, receivers if len(receivers) <= _MOST_RETRIES else ())
            for vertex in (*filter(tree.is_fork, tree.branches), *retried):
                if vertex not in tree.branches or not self._is_loose(vertex):
                    continue
                before, fixed = dict(tree.branches), set(self._fixed)
                changed = self._relocate(vertex) if tree.is_fork(vertex) else self._redo(vertex)
                if changed and (after := tree.score()) < score:
                    score = after
                else:
                    tree.restore(before)
                    self._fixed = fixed
            self._straighten()
            if (score := tree.score()) == start:
                break

    def _is_loose(self, vertex: TreeVertex) -> bool:
        return self._fixed.isdisjoint((vertex, *self._tree.children[vertex]))

    def _redo(self, leaf: TreeVertex) -> bool:
        parent = self._tree.branches[leaf].parent
        self._tree.prune(leaf)
        self._skip(parent)
        return self._attach(leaf.node)

    def _relocate(self, fork: TreeVertex) -> bool:
        """Moves a fork to the router that suits its parent and its children best."""
        tree = self._tree
        if not (unused := self._unused()):
            return False
        below, children = tree.survey().below, list(tree.children[fork])
        was = [(below[each], tree.remove(each)) for each in (*children, fork)]
        best = tree.rank(sum(n * b.cost for n, b in was), sum(b.cost for _, b in was))
        parent, graph, chosen = was[-1][1].parent, tree.open_graph(), None
        tails = [(below[each], graph.costs_to(each.node)) for each in children]
        for router, there in graph.costs_from(tree.router_of(parent)).items():  # nearest first
            if tree.rank(below[fork] * there, there) >= best:
                break
            if router in unused and all(router in costs for _, costs in tails):
                paths = below[fork] * there + sum(n * costs[router] for n, costs in tails)
                rank = tree.rank(paths, there + sum(costs[router] for _, costs in tails))
                if rank < best:
                    best, chosen = rank, TreeVertex(router)
        return (
            chosen is not None
            and tree.connect(chosen, parent)
            and all(tree.connect(each, chosen) for each in children)
        )

    def _straighten(self) -> None:
        for vertex in list(self._tree.branches):
            self._skip(vertex)

    def _skip(self, fork: TreeVertex) -> None:
        """Takes out a fork that makes a single copy."""
        tree = self._tree
        if not self._is_loose(fork) or not (child := _only_child(tree, fork)):
            return
        before = dict(tree.branches)
        lower, upper = tree.remove(child), tree.remove(fork)
        joined = upper.path + lower.path
        direct = tree.open_graph().route(tree.router_of(upper.parent), child.node)
        if direct is None:
            tree.restore(before)
        else:
            keep = is_simple(joined) and cost_of(joined) <= cost_of(direct)
            tree.put(child, TreeBranch(upper.parent, joined if keep else direct))


def _only_child(tree: MutableTree, fork: TreeVertex) -> TreeVertex | None:
    """Returns the child of a needless fork. As in the paper, a tree keeps at least one fork."""
    if fork not in tree.branches or fork.node in tree.rules.pinned:
        return None
    if len(tree.children[fork]) != 1:
        return None
    (child,), parent = tree.children[fork], tree.branches[fork].parent
    needed = child.node == parent.node or (parent == tree.root and not tree.is_fork(child))
    return None if needed else child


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
        child = _only_child(tree, fork)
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
    ours, theirs = ([step.peer.node for step in each.path] for each in (one, other))
    return one.parent == other.parent and ours == theirs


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
