"""Partitions a network's nodes among machines, cutting few links, and lightly loaded ones.

It uses recursive bisection. Each bisection grows one side from several seed nodes, and improves it
with the Fiduccia-Mattheyses heuristic.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from heapq import heapify, heappop, heappush

from graftlab.frozen import frozen
from graftlab.plan.case import CasePlan
from graftlab.plan.model import Hop
from graftlab.plan.network.network import Network

_IDLE_COST, _BUSIEST_COST = 100, 300  # what it costs to cut a link between routers
_ACCESS_FACTOR = 3  # a link costs this many times as much if an end is a host or a switch
_SLACK = 0.2  # by which a machine's number of nodes may differ from its fair share
_SEEDS = 8
_MOST_FRUITLESS_MOVES = 300  # after a pass's best balanced state, before it gives up

_Graph = Mapping[int, Mapping[int, int]]  # the cost of separating each pair of neighbours
_Score = tuple[int, int, float]  # nodes beyond the slack, the cut's cost, nodes off the target


@frozen
class Cut:
    machine_of: Mapping[str, int]  # each node's machine
    links: frozenset[int]  # those whose ends are on different machines


def load_bps(case: CasePlan, link: int) -> float:
    """Returns the link's planned load, summed over both directions."""
    return sum(case.loads_bps.get(Hop(link, end), 0.0) for end in (0, 1))


def cut_network(network: Network, case: CasePlan, machines: int, pins: Mapping[str, int]) -> Cut:
    """Assigns the nodes. A machine stays empty only if the `pins` leave too few nodes for it."""
    numbers = {name: number for number, name in enumerate(network.nodes)}
    loads = [load_bps(case, link) for link in range(len(network.links))]
    busiest = max(loads, default=0.0) or 1.0
    graph: dict[int, Counter[int]] = {number: Counter() for number in numbers.values()}
    for link, load in zip(network.links, loads, strict=True):
        ends = link.spec.ends
        cost = round(_IDLE_COST + (_BUSIEST_COST - _IDLE_COST) * load / busiest)
        if not all(network.nodes[end].spec.role.is_router for end in ends):
            cost *= _ACCESS_FACTOR
        for near, far in (ends, ends[::-1]):
            graph[numbers[near]][numbers[far]] += cost

    pinned = {numbers[name]: machine for name, machine in pins.items()}
    slack = _SLACK / max(1, math.ceil(math.log2(machines)))
    found = dict(_partition(graph, range(machines), pinned, slack))
    machine_of = {name: found[number] for name, number in numbers.items()}
    spans = ({machine_of[end] for end in link.spec.ends} for link in network.links)
    return Cut(machine_of, frozenset(link for link, span in enumerate(spans) if len(span) > 1))


def _partition(
    graph: _Graph, machines: range, pins: Mapping[int, int], slack: float
) -> Iterator[tuple[int, int]]:
    if len(machines) == 1 or not graph:
        yield from ((node, machines[0]) for node in graph)
        return
    middle = (len(machines) + 1) // 2
    halves = machines[:middle], machines[middle:]
    fixed = {node: pins[node] in halves[0] for node in graph if node in pins}
    own = Counter(pins[node] for node in fixed)
    needs = [sum(max(1, own[machine]) for machine in half) for half in halves]
    target = len(graph) * middle / len(machines)
    room = slack * min(target, len(graph) - target)
    least, most = (
        max(needs[0], min(size, len(graph) - needs[1]))
        for size in (math.floor(target - room), math.ceil(target + room))
    )
    first = _Bisection(graph, fixed, target, range(least, most + 1)).best()
    for half, nodes in zip(halves, (first, graph.keys() - first), strict=True):
        inside = {n: {m: c for m, c in graph[n].items() if m in nodes} for n in sorted(nodes)}
        yield from _partition(inside, half, pins, slack)


@frozen
class _Bisection:
    graph: _Graph
    fixed: Mapping[int, bool]  # whether each pinned node is on the first side
    target: float  # the size of the first side
    sizes: range  # the sizes that are near enough to it

    def best(self) -> set[int]:
        free = [node for node in self.graph if node not in self.fixed]
        pinned = {node for node, first in self.fixed.items() if first}
        seeds = free[:: math.ceil(len(free) / _SEEDS) or 1]
        starts = [pinned, pinned | {*free}]
        starts += (pinned | side for n in seeds for side in ({n}, {*free} - {n}))
        found = (self._improved(each, free) for each in starts)
        earliest = min(self.graph)  # breaks the tie between two mirror images
        return min(found, key=lambda each: (each[0], earliest not in each[1]))[1]

    def _improved(self, first: set[int], free: Sequence[int]) -> tuple[_Score, set[int]]:
        while True:
            score, moves = self._pass(set(first), free)
            if not moves:
                return score, first
            first = first.symmetric_difference(moves)

    def _pass(self, first: set[int], free: Sequence[int]) -> tuple[_Score, list[int]]:
        """Moves each node once, even at a loss, and returns the moves up to the best state."""
        graph, sizes = self.graph, self.sizes
        across = {
            node: sum(cost for peer, cost in peers.items() if (peer in first) != (node in first))
            for node, peers in graph.items()
        }
        totals = {node: sum(graph[node].values()) for node in free}

        def candidate(node: int) -> tuple[bool, int, int]:
            """Ranks a move: nodes at the cut come first, and then by the cost that it adds."""
            return not across[node], totals[node] - 2 * across[node], node

        def score() -> _Score:
            beyond = max(0, sizes[0] - len(first), len(first) - sizes[-1])
            return beyond, cut, abs(len(first) - self.target)

        candidates = [
            [candidate(n) for n in free if (n in first) == side] for side in (False, True)
        ]
        for heap in candidates:
            heapify(heap)
        cut = sum(across.values()) // 2
        moves: list[int] = []
        best, kept = score(), 0
        while True:
            for heap in candidates:
                while heap and (heap[0][2] not in totals or heap[0] != candidate(heap[0][2])):
                    heappop(heap)
            allowed = len(first) <= sizes[-1], len(first) >= sizes[0]
            heads = [heap[0] for heap, may in zip(candidates, allowed, strict=True) if heap and may]
            if not heads or (not best[0] and len(moves) - kept > _MOST_FRUITLESS_MOVES):
                return best, moves[:kept]
            _, added, node = min(heads)
            del totals[node]
            first ^= {node}
            cut += added
            moves.append(node)
            for peer, cost in graph[node].items():
                across[peer] += cost if (peer in first) != (node in first) else -cost
                if peer in totals:
                    heappush(candidates[peer in first], candidate(peer))
            if score() < best:
                best, kept = score(), len(moves)
