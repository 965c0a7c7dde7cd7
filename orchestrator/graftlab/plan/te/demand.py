"""What one sender or one group asks of the network, and the trees that meet it as things stand."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from graftlab.plan.model import Adjacency
from graftlab.plan.te.bandwidth import Bandwidth, booked_hops
from graftlab.plan.te.graph import TeGraph, reverse, step_of
from graftlab.plan.te.growth import Growth
from graftlab.plan.te.mutable_tree import MutableTree
from graftlab.plan.te.tree import Rules, Tree, Vertex


@dataclass(frozen=True)
class Demand:
    flow: str
    rules: Rules
    accesses: tuple[Adjacency, ...]  # from each sender to its ingress router
    receivers: tuple[str, ...]  # all that may ever want an LSP
    filters: Mapping[str, str]  # by sender: its filter's name on that router
    planned: tuple[Tree, ...]  # for all the receivers; a joiner gets its place in them if it can


def usable_by(accesses: Sequence[Adjacency], rules: Rules, topology: TeGraph) -> TeGraph:
    """A member of a shared tree receives from the router that it sends to."""
    if not rules.shared:
        return topology
    own = {adjacency.interface.node: step_of(adjacency)[::-1] for adjacency in accesses}
    return topology.where(lambda each: own.get(each.peer.node) in (None, step_of(each)))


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
    topology: TeGraph,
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
        mutable_tree = MutableTree(access, rules, topology, bandwidth)
        old = _holding(trees, access)
        _keep(mutable_tree, old, set(waiting))
        missing = [each for each in waiting if not mutable_tree.visits[each]]
        planned = _holding(demand.planned, access) if missing else old
        if missing := [each for each in missing if not _restore(mutable_tree, planned, each)]:
            if rules.grafted:
                Growth(mutable_tree, running=True).grow(missing)
            elif not mutable_tree.lead(Vertex(missing[0]), mutable_tree.root):
                mutable_tree.restore(
                    old.branches
                )  # while its LSP is down, the filter lets nothing leak
        if mutable_tree.branches:
            mended.append(mutable_tree.tree(waiting))
        waiting = [each for each in waiting if not mutable_tree.visits[each]]
    return tuple(mended)


def _holding(trees: Iterable[Tree], access: Adjacency) -> Tree:
    host = Vertex(access.interface.node)
    found = (each for each in trees if host == each.root or host in each.branches)
    return next(found, Tree(access)).seen_from(access)


def _keep(mutable_tree: MutableTree, old: Tree, members: Collection[str]) -> None:
    """Takes over what is still wanted, with a new path for each branch that has lost its own."""
    mutable_tree.restore(old.branches)
    for vertex in old.branches:
        if vertex.node not in members:
            mutable_tree.prune(vertex)
    for vertex, branch in old.branches.items():
        if vertex in mutable_tree.branches and not mutable_tree.topology.has(branch.path):
            mutable_tree.take(vertex)
            if not mutable_tree.lead(vertex, branch.parent):
                for orphan in mutable_tree.descendants(vertex):
                    mutable_tree.take(orphan)
                mutable_tree.prune(branch.parent)


def _restore(mutable_tree: MutableTree, planned: Tree, receiver: str) -> bool:
    """Gives a receiver the branches that were planned for it, if they are all still to be had."""
    vertex, chain = Vertex(receiver), []
    while vertex in planned.branches and vertex not in mutable_tree.branches:
        chain.append((vertex, planned.branches[vertex]))
        vertex = planned.branches[vertex].parent
    if not chain or not mutable_tree.has_room(vertex):
        return False
    before = dict(mutable_tree.branches)
    if all(
        mutable_tree.topology.has(each.path) and mutable_tree.put(end, each) for end, each in chain
    ):
        return True
    mutable_tree.restore(before)
    return False
