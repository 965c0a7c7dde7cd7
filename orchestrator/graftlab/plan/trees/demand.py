"""What one sender or one group asks of the network, and the trees that meet it as things stand."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from graftlab.plan.model import Adjacency
from graftlab.plan.topology import Topology, reverse, step_of
from graftlab.plan.trees.bandwidth import Bandwidth, booked_hops
from graftlab.plan.trees.growth import Growth
from graftlab.plan.trees.model import Rules, Tree, Vertex
from graftlab.plan.trees.sapling import Sapling


@dataclass(frozen=True)
class Demand:
    flow: str
    rules: Rules
    accesses: tuple[Adjacency, ...]  # from each sender to its ingress router
    receivers: tuple[str, ...]  # all that may ever want an LSP
    filters: Mapping[str, str]  # by sender: its filter's name on that router
    planned: tuple[Tree, ...]  # for all the receivers; a joiner gets its place in them if it can


def usable_by(accesses: Sequence[Adjacency], rules: Rules, topology: Topology) -> Topology:
    """A member of a shared tree receives from the router that it sends to."""
    if not rules.shared:
        return topology
    own = {way.interface.node: step_of(way)[::-1] for way in accesses}
    return topology.where(lambda way: own.get(way.peer.node) in (None, step_of(way)))


def book(trees: Iterable[Tree], rules: Rules, bandwidth: Bandwidth, *, release: bool) -> None:
    for tree in trees if rules.reserve_bps else ():
        leaves = set(tree.leaves)
        for vertex, branch in tree.branches.items():
            hops = booked_hops(branch.path, to_host=vertex.node in leaves, both_ways=rules.shared)
            bandwidth.book(hops, -rules.reserve_bps if release else rules.reserve_bps)


def mend(
    demand: Demand,
    trees: Sequence[Tree],
    members: Collection[str],
    topology: Topology,
    bandwidth: Bandwidth,
) -> tuple[Tree, ...]:
    """The least change that serves the members over `topology`, with the bookings moved over.

    A group that is cut in two has a tree on each side.
    """
    rules = demand.rules
    book(trees, rules, bandwidth, release=True)
    topology = usable_by(demand.accesses, rules, topology)
    waiting = [each for each in demand.receivers if each in members]
    mended = []
    for access in demand.accesses:
        if rules.shared:
            if access.interface.node not in waiting or not topology.has(reverse((access,))):
                continue
            waiting.remove(access.interface.node)
        sapling = Sapling(access, rules, topology, bandwidth)
        old = _holding(trees, access)
        _keep(sapling, old, set(waiting))
        missing = [each for each in waiting if not sapling.visits[each]]
        planned = _holding(demand.planned, access) if missing else old
        if missing := [each for each in missing if not _restore(sapling, planned, each)]:
            if rules.grafted:
                Growth(sapling, running=True).grow(missing)
            elif not sapling.lead(Vertex(missing[0]), sapling.root):
                sapling.restore(old.branches)  # while its LSP is down, the filter lets nothing leak
        if sapling.branches:
            mended.append(sapling.tree(waiting))
        waiting = [each for each in waiting if not sapling.visits[each]]
    return tuple(mended)


def _holding(trees: Iterable[Tree], access: Adjacency) -> Tree:
    host = Vertex(access.interface.node)
    found = (each for each in trees if host == each.root or host in each.branches)
    return next(found, Tree(access)).seen_from(access)


def _keep(sapling: Sapling, old: Tree, members: Collection[str]) -> None:
    """Takes over what is still wanted, with a new path for each branch that has lost its own."""
    sapling.restore(old.branches)
    for vertex in old.branches:
        if vertex.node not in members:
            sapling.prune(vertex)
    for vertex, branch in old.branches.items():
        if vertex in sapling.branches and not sapling.topology.has(branch.path):
            sapling.take(vertex)
            if not sapling.lead(vertex, branch.parent):
                for orphan in sapling.descendants(vertex):
                    sapling.take(orphan)
                sapling.prune(branch.parent)


def _restore(sapling: Sapling, planned: Tree, receiver: str) -> bool:
    """Gives a receiver the branches that were planned for it, if they are all still to be had."""
    vertex, chain = Vertex(receiver), []
    while vertex in planned.branches and vertex not in sapling.branches:
        chain.append((vertex, planned.branches[vertex]))
        vertex = planned.branches[vertex].parent
    if not chain or not sapling.has_room(vertex):
        return False
    before = dict(sapling.branches)
    if all(sapling.topology.has(each.path) and sapling.put(end, each) for end, each in chain):
        return True
    sapling.restore(before)
    return False
