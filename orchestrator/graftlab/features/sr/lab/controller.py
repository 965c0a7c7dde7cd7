"""Keeps each tree in step with its members and the topology, by make-before-break. It has no IO."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from graftlab.features.sr.plan import statements
from graftlab.features.sr.plan.model import Placed, SrPlan, Tree
from graftlab.features.sr.plan.moves import Move, Numbers, move
from graftlab.features.sr.plan.shapes import shape_of
from graftlab.plan.network.network import Network
from graftlab.plan.te.graph import TeGraph, te_graph_of

# Sends statements to a router, and later calls back once they are in force.
Edit = Callable[[str, Iterable[str], Callable[[], None] | None], None]

_QUEUES_S = 0.1  # what an old tree's last packets are allowed beyond the links' own delays


@dataclass(eq=False)
class _RunningTree:
    planned: Tree
    root: Placed
    members: set[str]
    moving: bool = False  # it makes one move at a time
    outdated: bool = False


class Controller:
    def __init__(self, network: Network, plan: SrPlan, edit: Edit) -> None:
        self._network, self._edit = network, edit
        self._graph = self._working = te_graph_of(network)
        # A packet can cross a link twice: out to a segment, and back.
        self._drain_s = _QUEUES_S + 2 * sum(link.longest_crossing_s for link in network.links)
        self._trees: defaultdict[str, list[_RunningTree]] = defaultdict(list)  # by flow
        self._installed: defaultdict[str, dict[int, Placed]] = defaultdict(dict)
        for tree, root in plan:
            self._trees[tree.flow].append(_RunningTree(tree, root, set(tree.members)))
            for each in root.walk():
                self._installed[each.shape.router][each.number] = each
        self._planned = {router: list(own) for router, own in self._installed.items()}
        self._numbers = Numbers(each for _, root in plan for each in root.walk())
        self._due: dict[_RunningTree, None] = {}  # those that are outdated, and not moving
        self._switched: list[Placed] = []  # segments that have just gone out of use
        self._draining: deque[tuple[float, list[Placed]]] = deque()

    def set_member(self, flow: str, host: str, *, member: bool) -> None:
        for tree in self._trees.get(flow, ()):
            (tree.members.add if member else tree.members.discard)(host)
            self._outdate(tree)

    def set_topology(self, graph: TeGraph) -> None:
        if graph is not self._graph:
            self._graph = graph
            for tree in (each for own in self._trees.values() for each in own):
                self._outdate(tree)

    def set_working(self, graph: TeGraph) -> None:
        """The legs of redundant streams may also take links that no route does."""
        if graph is not self._working:
            self._working = graph
            for tree in (each for own in self._trees.values() for each in own):
                if tree.planned.policy.leg:
                    self._outdate(tree)

    def restore(self, router: str) -> None:
        """Replaces the planned segments, which are all that a restarted router has."""
        lines = list(map(statements.removal, self._planned.get(router, ())))
        for each in self._installed[router].values():
            lines += self._rewriting(each)
        self._edit(router, lines, None)

    def advance(self, now: float) -> float | None:
        """Begins the moves that are due, and removes drained segments. Gives the next deadline."""
        due, self._due = self._due, {}
        for tree in due:
            self._begin(tree)
        if self._switched:
            self._draining.append((now + self._drain_s, self._switched))
            self._switched = []
        while self._draining and self._draining[0][0] <= now:
            for each in self._draining.popleft()[1]:
                self._remove(each)
        return self._draining[0][0] if self._draining else None

    def _outdate(self, tree: _RunningTree) -> None:
        tree.outdated = True
        if not tree.moving:
            self._due[tree] = None

    def _begin(self, tree: _RunningTree) -> None:
        tree.outdated = False
        members = tuple(each for each in tree.planned.receivers if each in tree.members)
        policy = tree.planned.policy
        shape = shape_of(
            self._network, self._working if policy.leg else self._graph, policy, members
        )
        if shape != tree.root.shape:
            steps = move(tree.root, shape, self._numbers)
            tree.root, tree.moving = steps.root, True
            switch = partial(self._install, steps.switch, partial(self._end, tree, steps))
            self._install(steps.make, switch)

    def _end(self, tree: _RunningTree, steps: Move) -> None:
        tree.moving = False
        self._switched += steps.retire
        if tree.outdated:
            self._outdate(tree)

    def _install(self, segments: Sequence[Placed], then: Callable[[], None]) -> None:
        """Calls `then` once all the segments are in force."""
        waiting = {each.key for each in segments}

        def done(key: tuple[str, int]) -> None:
            waiting.remove(key)
            if not waiting:
                then()

        for each in segments:
            self._installed[each.shape.router][each.number] = each
            self._edit(each.shape.router, self._rewriting(each), partial(done, each.key))
        if not segments:
            then()

    def _remove(self, segment: Placed) -> None:
        del self._installed[segment.shape.router][segment.number]
        self._numbers.free(segment)
        self._edit(segment.shape.router, [statements.removal(segment.number)], None)

    def _rewriting(self, segment: Placed) -> list[str]:
        return [statements.removal(segment.number), *statements.definition(self._network, segment)]
