"""Grows a tree greedily, the nearest receiver first, and then improves it by local changes.

The best tree under a bound on fan-out, or of least cost, is NP-hard to find.
"""

from collections.abc import Collection, Iterator, Sequence

from graftlab.plan.te.graph import cost_of, is_simple
from graftlab.plan.te.mutable_tree import MutableTree
from graftlab.plan.te.placements import Move, Moves
from graftlab.plan.te.tree import Branch, Vertex
from graftlab.spec.model.steering import Objective

_MOST_ROUNDS = 4
_MOST_RETRIES = 150  # of receivers, in all the rounds; each takes time that grows with the tree


class Growth:
    """The branches that are there already keep their paths: all of them, if the user gave them.

    In a `running` tree they may be bent as a last resort, and need room to be signalled anew.
    """

    def __init__(self, mutable_tree: MutableTree, *, running: bool) -> None:
        self._sapling = mutable_tree
        self._running = running
        self._fixed = set(mutable_tree.branches)
        rules, topology = mutable_tree.rules, mutable_tree.topology
        reachable = topology.costs_from(mutable_tree.ingress)
        pins_hold = rules.pinned and all(each in reachable for each in rules.pinned)
        self._routers = rules.pinned if pins_hold else rules.able
        self._all_able = len(self._routers) == len(topology.adjacencies)

    def grow(self, receivers: Sequence[str]) -> None:
        """Adds those that it can."""
        mutable_tree = self._sapling
        costs = {
            each: mutable_tree.topology.costs_to(each).get(mutable_tree.ingress)
            for each in receivers
        }
        wanted = sorted((each for each in receivers if costs[each]), key=lambda r: costs[r] or 0)
        added = [each for each in wanted if self._attach(each)]
        self._straighten()
        if added and not self._is_plain():
            self._improve(added)
            for each in wanted:  # the changes may have made room
                if not mutable_tree.visits[each]:
                    self._attach(each)

    def use_pins(self) -> None:
        """Leads the tree through each pinned router that it has had no need of."""
        mutable_tree = self._sapling
        for router in (each for each in mutable_tree.rules.pinned if not mutable_tree.visits[each]):
            costs = mutable_tree.topology.costs_to(router)
            detours = {
                vertex: costs[mutable_tree.place_of(branch.parent)]
                + mutable_tree.topology.costs_to(vertex.node)[router]
                - branch.cost
                for vertex, branch in mutable_tree.branches.items()
                if vertex not in self._fixed
            }
            for vertex in sorted(detours, key=detours.__getitem__):
                before, fork = dict(mutable_tree.branches), Vertex(router)
                if mutable_tree.lead(fork, mutable_tree.take(vertex).parent) and mutable_tree.lead(
                    vertex, fork
                ):
                    break
                mutable_tree.restore(before)

    def _is_plain(self) -> bool:
        """Whether the tree simply forks wherever shortest paths part, which nothing betters."""
        mutable_tree = self._sapling
        return (
            self._all_able
            and mutable_tree.rules.objective is Objective.SHORTEST_PATH
            and not mutable_tree.rules.reserve_bps
            and all(map(mutable_tree.has_room, mutable_tree.branches))
        )

    def _unused(self) -> dict[str, None]:
        return {each: None for each in self._routers if not self._sapling.visits.get(each)}

    def _attach(self, receiver: str) -> bool:
        moves = Moves(self._sapling, receiver)
        for options in self._options(moves):
            for move in sorted(options, key=lambda move: move.rank):
                if moves.make(move):
                    if move.router and move.at in self._fixed:
                        self._fixed.add(self._sapling.branches[move.at].parent)
                    return True
        return False

    def _options(self, moves: Moves) -> Iterator[list[Move]]:
        """First those that disturb least. Each list is worked out only if the last one failed."""
        mutable_tree, rules, unused = self._sapling, self._sapling.rules, self._unused()
        if not mutable_tree.branches:
            yield list(moves.first_forks(unused))
            return
        near = list(moves.at_forks())
        if rules.most_copies < 2:
            return
        ends = list(mutable_tree.branches)
        if self._running and rules.reserve_bps:
            graph = mutable_tree.open_ways()
            ends = [
                v for v in ends if v not in self._fixed or graph.has(mutable_tree.branches[v].path)
            ]
        loose = [vertex for vertex in ends if vertex not in self._fixed]
        near += moves.on_paths(ends, unused)
        if unused and not self._is_plain():
            near += moves.off_paths(loose, unused, min(near, default=None, key=lambda m: m.rank))
        yield near
        bendable = ends if self._running else loose
        yield moves.with_room_freed(bendable, unused)
        if rules.max_fanout is None and not any(map(self._is_open_fork, mutable_tree.branches)):
            yield moves.with_room_freed(bendable, set(self._routers))

    def _is_open_fork(self, vertex: Vertex) -> bool:
        return self._sapling.is_fork(vertex) and self._sapling.has_room(vertex)

    def _improve(self, receivers: Collection[str]) -> None:
        mutable_tree = self._sapling
        score = mutable_tree.score()
        for _ in range(max(1, min(_MOST_ROUNDS, _MOST_RETRIES // len(receivers)))):
            start = score
            retried = map(Vertex, receivers if len(receivers) <= _MOST_RETRIES else ())
            for vertex in (*filter(mutable_tree.is_fork, mutable_tree.branches), *retried):
                if vertex not in mutable_tree.branches or not self._is_loose(vertex):
                    continue
                before, fixed = dict(mutable_tree.branches), set(self._fixed)
                changed = (
                    self._relocate(vertex) if mutable_tree.is_fork(vertex) else self._redo(vertex)
                )
                if changed and (after := mutable_tree.score()) < score:
                    score = after
                else:
                    mutable_tree.restore(before)
                    self._fixed = fixed
            self._straighten()
            if (score := mutable_tree.score()) == start:
                break

    def _is_loose(self, vertex: Vertex) -> bool:
        return self._fixed.isdisjoint((vertex, *self._sapling.children[vertex]))

    def _redo(self, leaf: Vertex) -> bool:
        parent = self._sapling.branches[leaf].parent
        self._sapling.prune(leaf)
        self._skip(parent)
        return self._attach(leaf.node)

    def _relocate(self, fork: Vertex) -> bool:
        """Moves a fork to the router that suits its parent and its children best."""
        mutable_tree = self._sapling
        if not (unused := self._unused()):
            return False
        below, children = mutable_tree.survey().below, list(mutable_tree.children[fork])
        was = [(below[each], mutable_tree.take(each)) for each in (*children, fork)]
        best = mutable_tree.rank(sum(n * b.cost for n, b in was), sum(b.cost for _, b in was))
        parent, graph, chosen = was[-1][1].parent, mutable_tree.open_ways(), None
        tails = [(below[each], graph.costs_to(each.node)) for each in children]
        for router, there in graph.costs_from(
            mutable_tree.place_of(parent)
        ).items():  # nearest first
            if mutable_tree.rank(below[fork] * there, there) >= best:
                break
            if router in unused and all(router in costs for _, costs in tails):
                paths = below[fork] * there + sum(n * costs[router] for n, costs in tails)
                rank = mutable_tree.rank(paths, there + sum(costs[router] for _, costs in tails))
                if rank < best:
                    best, chosen = rank, Vertex(router)
        return (
            chosen is not None
            and mutable_tree.lead(chosen, parent)
            and all(mutable_tree.lead(each, chosen) for each in children)
        )

    def _straighten(self) -> None:
        for vertex in list(self._sapling.branches):
            self._skip(vertex)

    def _skip(self, fork: Vertex) -> None:
        """Takes out a fork that makes a single copy."""
        mutable_tree = self._sapling
        if not self._is_loose(fork) or not (child := only_child(mutable_tree, fork)):
            return
        before = dict(mutable_tree.branches)
        lower, upper = mutable_tree.take(child), mutable_tree.take(fork)
        joined = upper.path + lower.path
        direct = mutable_tree.open_ways().route(mutable_tree.place_of(upper.parent), child.node)
        if direct is None:
            mutable_tree.restore(before)
        else:
            keep = is_simple(joined) and cost_of(joined) <= cost_of(direct)
            mutable_tree.put(child, Branch(upper.parent, joined if keep else direct))


def only_child(mutable_tree: MutableTree, fork: Vertex) -> Vertex | None:
    """The child of a fork that the tree could do without. As in the paper, every tree has one."""
    if fork not in mutable_tree.branches or fork.node in mutable_tree.rules.pinned:
        return None
    if len(mutable_tree.children[fork]) != 1:
        return None
    (child,), parent = mutable_tree.children[fork], mutable_tree.branches[fork].parent
    needed = child.node == parent.node or (
        parent == mutable_tree.root and not mutable_tree.is_fork(child)
    )
    return None if needed else child
