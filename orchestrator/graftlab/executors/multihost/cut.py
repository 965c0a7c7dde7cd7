"""Shares a network's nodes among machines, cutting few links, and lightly loaded ones.

It halves the machines again and again. Each halving grows one side from several seeds, and
improves it by Fiduccia and Mattheyses' passes of single moves.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush

from graftlab.plan.case import CasePlan
from graftlab.plan.model import Hop
from graftlab.plan.network.network import Network

_IDLE, _BUSIEST = 100, 300  # what it costs to cut a link between routers
_ACCESS = 3  # times as much if an end is a host or a switch
_SLACK = 0.2  # by which a machine's number of nodes may differ from its fair share
_SEEDS = 8
_MOST_IN_VAIN = 300  # moves since a pass's best state, once that is balanced

_Graph = Mapping[int, Mapping[int, int]]  # the cost of parting each two neighbours
_Score = tuple[int, int, float]  # nodes beyond the slack, the cut's cost, nodes from the aim


@dataclass(frozen=True)
class Cut:
    homes: Mapping[str, int]  # each node's machine
    links: frozenset[int]  # those whose ends are on different machines


def load_bps(case: CasePlan, link: int) -> float:
    """As planned, in both directions together."""
    return sum(case.loads_bps.get(Hop(link, end), 0.0) for end in (0, 1))


def cut_network(network: Network, case: CasePlan, machines: int, pins: Mapping[str, int]) -> Cut:
    """A machine gets no node only if there are too few left for it by the `pins`."""
    numbers = {name: number for number, name in enumerate(network.nodes)}
    loads = [load_bps(case, link) for link in range(len(network.links))]
    busiest = max(loads, default=0.0) or 1.0
    graph: dict[int, Counter[int]] = {number: Counter() for number in numbers.values()}
    for link, load in zip(network.links, loads, strict=True):
        ends = link.spec.ends
        cost = round(_IDLE + (_BUSIEST - _IDLE) * load / busiest)
        if not all(network.nodes[end].spec.role.is_router for end in ends):
            cost *= _ACCESS
        for near, far in (ends, ends[::-1]):
            graph[numbers[near]][numbers[far]] += cost

    pinned = {numbers[name]: machine for name, machine in pins.items()}
    slack = _SLACK / max(1, math.ceil(math.log2(machines)))
    found = dict(_share(graph, range(machines), pinned, slack))
    homes = {name: found[number] for name, number in numbers.items()}
    spans = ({homes[end] for end in link.spec.ends} for link in network.links)
    return Cut(homes, frozenset(link for link, span in enumerate(spans) if len(span) > 1))


def _share(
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
    aim = len(graph) * middle / len(machines)
    room = slack * min(aim, len(graph) - aim)
    least, most = (
        max(needs[0], min(size, len(graph) - needs[1]))
        for size in (math.floor(aim - room), math.ceil(aim + room))
    )
    first = _Halving(graph, fixed, aim, range(least, most + 1)).best()
    for half, nodes in zip(halves, (first, graph.keys() - first), strict=True):
        inside = {n: {m: c for m, c in graph[n].items() if m in nodes} for n in sorted(nodes)}
        yield from _share(inside, half, pins, slack)


@dataclass(frozen=True)
class _Halving:
    graph: _Graph
    fixed: Mapping[int, bool]  # whether each pinned node is on the first side
    aim: float  # the size of the first side
    sizes: range  # those that are near enough

    def best(self) -> set[int]:
        free = [node for node in self.graph if node not in self.fixed]
        pinned = {node for node, first in self.fixed.items() if first}
        seeds = free[:: math.ceil(len(free) / _SEEDS) or 1]
        starts = [pinned, pinned | {*free}]
        starts += (pinned | side for n in seeds for side in ({n}, {*free} - {n}))
        found = (self._improved(each, free) for each in starts)
        earliest = min(self.graph)  # of two mirror images, always the same
        return min(found, key=lambda each: (each[0], earliest not in each[1]))[1]

    def _improved(self, first: set[int], free: Sequence[int]) -> tuple[_Score, set[int]]:
        while True:
            score, moves = self._pass(set(first), free)
            if not moves:
                return score, first
            first = first.symmetric_difference(moves)

    def _pass(self, first: set[int], free: Sequence[int]) -> tuple[_Score, list[int]]:
        """Moves each node once, even at a loss, and gives the moves up to the best state seen."""
        graph, sizes = self.graph, self.sizes
        across = {
            node: sum(cost for peer, cost in peers.items() if (peer in first) != (node in first))
            for node, peers in graph.items()
        }
        totals = {node: sum(graph[node].values()) for node in free}

        def offer(node: int) -> tuple[bool, int, int]:
            """Nodes at the cut go first. The second figure is what moving it adds to the cost."""
            return not across[node], totals[node] - 2 * across[node], node

        def score() -> _Score:
            beyond = max(0, sizes[0] - len(first), len(first) - sizes[-1])
            return beyond, cut, abs(len(first) - self.aim)

        offers = [[offer(n) for n in free if (n in first) == side] for side in (False, True)]
        for heap in offers:
            heapify(heap)
        cut = sum(across.values()) // 2
        moves: list[int] = []
        best, kept = score(), 0
        while True:
            for heap in offers:
                while heap and (heap[0][2] not in totals or heap[0] != offer(heap[0][2])):
                    heappop(heap)
            allowed = len(first) <= sizes[-1], len(first) >= sizes[0]
            heads = [heap[0] for heap, may in zip(offers, allowed, strict=True) if heap and may]
            if not heads or (not best[0] and len(moves) - kept > _MOST_IN_VAIN):
                return best, moves[:kept]
            _, added, node = min(heads)
            del totals[node]
            first ^= {node}
            cut += added
            moves.append(node)
            for peer, cost in graph[node].items():
                across[peer] += cost if (peer in first) != (node in first) else -cost
                if peer in totals:
                    heappush(offers[peer in first], offer(peer))
            if score() < best:
                best, kept = score(), len(moves)
