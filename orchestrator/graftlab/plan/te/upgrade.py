"""Chooses the routers to upgrade to grafting, so that a case's flows load the links least.

Load is each stream's rate times the `metric` of each link that a copy of it crosses. Each sender
uses the cheapest tree that the graft routers allow, or unicast if that is cheaper.
"""

from collections.abc import Collection, Iterable, Sequence
from itertools import combinations
from math import comb, inf

from graftlab.errors import Location, SpecError
from graftlab.frozen import frozen
from graftlab.plan.budget import Budget, OverspentError
from graftlab.plan.network.network import Network
from graftlab.plan.te.bandwidth import Bandwidth
from graftlab.plan.te.graph import te_graph_of
from graftlab.plan.te.growth import TreeGrowth
from graftlab.plan.te.mutable_tree import MutableTree
from graftlab.plan.te.tree import TreeRules
from graftlab.spec import limits
from graftlab.spec.model import Flow
from graftlab.spec.model.steering import Objective

_MOST_STEPS = 3_000_000  # of the exact search: a second or two

_Forks = frozenset[str]


@frozen
class Advice:
    routers: tuple[str, ...]  # fewer than were asked for, if more would save nothing
    exact: bool  # otherwise greedy
    unicast_bps: float
    before_bps: float
    after_bps: float


class _Audience:
    """One sender and the receivers that it can reach."""

    def __init__(self, network: Network, rate_bps: int, sender: str, others: Iterable[str]) -> None:
        self._network, self._rate_bps, self._sender = network, rate_bps, sender
        self._from_sender = network.paths.costs(sender)
        self.receivers = [each for each in others if each in self._from_sender]
        self._tails = [network.paths.costs_to(each) for each in self.receivers]
        self._loads = {_Forks(): float(sum(map(self._from_sender.__getitem__, self.receivers)))}

    def load_bps(self, forks: _Forks) -> float:
        """Returns the load with grafts on exactly these routers. With none it is unicast's load."""
        if forks not in self._loads:
            self._loads[forks] = self._cost(sorted(forks))
        return self._rate_bps * self._loads[forks]

    def forget(self) -> None:
        self._loads = {_Forks(): self._loads[_Forks()]}

    def best_of(self, graft_routers: Collection[str]) -> float:
        # A fork that makes one copy saves nothing, so a tree has fewer forks than receivers.
        sizes = range(min(len(graft_routers) + 1, len(self.receivers)))
        subsets = (each for size in sizes for each in combinations(graft_routers, size))
        return min((self.load_bps(_Forks(each)) for each in subsets), default=0.0)

    def good_forks(self, graft_routers: Sequence[str]) -> _Forks:
        """Returns the forks of the tree that the planner would grow, unless unicast is cheaper."""
        choices = [_Forks()]
        for access in self._network.paths.gateways(self._sender)[:1]:
            rules = TreeRules(tuple(graft_routers), objective=Objective.LEAST_COST)
            tree = MutableTree(access, rules, te_graph_of(self._network), Bandwidth({}))
            TreeGrowth(tree, running=False).grow(self.receivers)
            choices.append(_Forks(each.node for each in tree.branches if tree.is_fork(each)))
        return min(choices, key=self.load_bps)

    def _cost(self, forks: Sequence[str]) -> float:
        """Adds up the trunk, the forks' spanning tree (Prim's), and each receiver's branch."""
        if not all(each in self._from_sender for each in forks):
            return inf
        total = float(min(map(self._from_sender.__getitem__, forks)))
        total += sum(min(tail.get(each, inf) for each in forks) for tail in self._tails)
        apart = dict.fromkeys(forks, inf) | {forks[0]: 0}
        while apart:
            total += apart.pop(nearest := min(apart, key=apart.__getitem__))
            costs = self._network.paths.costs(nearest) if apart else {}
            apart = {each: min(cost, costs.get(each, inf)) for each, cost in apart.items()}
        return total


def advise(
    network: Network,
    flows: Iterable[Flow],
    k: int,
    present: Sequence[str],
    among: Collection[str] | None = None,
) -> Advice:
    """`present` are the routers that can graft already. `among` limits the choice of others."""
    try:
        with network.paths.charged_to(Budget()):
            return _advise(network, flows, k, present, among or network.nodes)
    except OverspentError as error:
        raise SpecError.at(Location("upgrade"), f"this case is {error}") from None


def _advise(
    network: Network, flows: Iterable[Flow], k: int, present: Sequence[str], among: Collection[str]
) -> Advice:
    audiences = [
        _Audience(network, flow.rate_bps, *each)
        for flow in flows
        for each in flow.receivers_by_sender()
    ]
    routers = te_graph_of(network).adjacencies
    candidates = [each for each in routers if each in among and each not in present]
    sizes = [len(each.receivers) for each in audiences]
    k = min(k, len(candidates), sum(sizes))  # a tree has fewer forks than receivers
    steps = k * len(candidates) * sum(size * min(size, k + len(present)) for size in sizes)
    Budget().spend(limits.UPGRADE_STEPS, steps)
    trees = 2 ** (len(present) + k) * sum(sizes)
    choices = (comb(len(candidates), size) for size in range(k + 1))
    exact = trees <= _MOST_STEPS and trees * sum(choices) <= _MOST_STEPS
    chosen, before, after = (_exact if exact else _greedy)(audiences, candidates, k, present)
    unicast = sum(each.load_bps(_Forks()) for each in audiences)
    return Advice(chosen, exact, unicast, before, after)


def _exact(
    audiences: Sequence[_Audience], candidates: Sequence[str], k: int, present: Sequence[str]
) -> tuple[tuple[str, ...], float, float]:
    def load(chosen: tuple[str, ...]) -> float:
        return sum(each.best_of((*present, *chosen)) for each in audiences)

    best = min((each for size in range(k + 1) for each in combinations(candidates, size)), key=load)
    return best, load(()), load(best)


def _greedy(
    audiences: Sequence[_Audience], candidates: Sequence[str], k: int, present: Sequence[str]
) -> tuple[tuple[str, ...], float, float]:
    """Adds the router that saves most, again and again."""

    def load(forks: Sequence[_Forks]) -> float:
        return sum(map(_Audience.load_bps, audiences, forks))

    def adding(router: str) -> list[_Forks]:
        pairs = zip(audiences, used, strict=True)
        return [min(forks, forks | {router}, key=each.load_bps) for each, forks in pairs]

    used = [each.good_forks(present) for each in audiences]
    before = load(used)
    chosen: list[str] = []
    for _ in range(k):
        router = min((c for c in candidates if c not in chosen), key=lambda c: load(adding(c)))
        if load(adding(router)) >= load(used):
            break
        chosen.append(router)
        used = adding(router)
        for each in audiences:
            each.forget()
    return tuple(chosen), before, load(used)
