"""A leg is one of a redundant stream's two trees. Its scheme follows the routes that it gives."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping
from itertools import pairwise
from typing import Protocol

from graftlab.frozen import frozen
from graftlab.plan.model import Adjacency
from graftlab.plan.te.graph import Path, Step, TeGraph, is_simple, step_of
from graftlab.plan.te.tree import LspTree, TreeBranch, TreeVertex

Routes = Mapping[str, Path]  # by receiver, from the ingress router to the receiver itself


class RoutePair(Protocol):
    def routes(self, topology: TeGraph) -> tuple[Routes, Routes]:
        """Routes both legs over what works.

        The answer depends on `topology` alone, so the legs can be repaired one at a time.
        """


@frozen
class Leg:
    pair: RoutePair
    index: int  # 0 or 1

    def routes(self, topology: TeGraph) -> Routes:
        return self.pair.routes(topology)[self.index]

    def other_routes(self, topology: TeGraph) -> Routes:
        return self.pair.routes(topology)[1 - self.index]

    def graph(self, topology: TeGraph) -> TeGraph:
        """Returns only the adjacencies that the leg's routes take."""
        taken = {step_of(each) for path in self.routes(topology).values() for each in path}
        return topology.where(lambda each: step_of(each) in taken)


def tree_along(access: Adjacency, routes: Routes, graft_routers: Container[str]) -> LspTree:
    """Cuts routes into LSPs. Each copy is made at the last graft router before its route parts."""
    numbers: dict[tuple[int, Step], int] = {}  # routes that begin alike have equal numbers so far

    def stops(path: Path) -> Iterator[tuple[int, int]]:
        """Yields the place and the number of each graft router on the path, and of its end."""
        number = 0
        for place, each in enumerate(path):
            if each.interface.node in graft_routers:
                yield place, number
            number = numbers.setdefault((number, step_of(each)), len(numbers) + 1)
        yield len(path), number

    stops_of = {receiver: list(stops(path)) for receiver, path in routes.items()}
    served = Counter(number for each in stops_of.values() for _, number in each)
    forks: dict[int, TreeVertex] = {}
    visits: Counter[str] = Counter()
    branches: dict[TreeVertex, TreeBranch] = {}
    for receiver, path in routes.items():
        parent, start = LspTree(access).root, 0
        for (place, number), (next_place, next_number) in pairwise(stops_of[receiver]):
            if served[number] == served[next_number] and is_simple(path[start:next_place]):
                continue
            if number not in forks:
                router = path[place].interface.node
                forks[number] = TreeVertex(router, visits[router])
                visits[router] += 1
                branches[forks[number]] = TreeBranch(parent, path[start:place])
            parent, start = forks[number], place
        branches[TreeVertex(receiver)] = TreeBranch(parent, path[start:])
    return LspTree(access, branches)
