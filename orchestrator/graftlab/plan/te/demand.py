"""A demand is what one sender or group asks of the network. `repair` finds trees that meet it."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from graftlab.frozen import frozen
from graftlab.plan.model import Adjacency
from graftlab.plan.te.bandwidth import Bandwidth, booked_hops
from graftlab.plan.te.graph import TeGraph, reverse, step_of
from graftlab.plan.te.growth import TreeGrowth
from graftlab.plan.te.legs import Leg, tree_along
from graftlab.plan.te.mutable_tree import MutableTree
from graftlab.plan.te.tree import LspTree, TreeRules, TreeVertex


@frozen
class Demand:
    flow: str
    rules: TreeRules
    accesses: tuple[Adjacency, ...]  # from each sender to its ingress router
    receivers: tuple[str, ...]  # all that may ever want an LSP
    filters: Mapping[str, str]  # by sender: its filter's name on that router
    planned: tuple[LspTree, ...]  # for all the receivers; a joiner gets its place in them if it can
    leg: Leg | None = None  # of a redundant stream: it chooses the routes


def usable_by(accesses: Sequence[Adjacency], rules: TreeRules, topology: TeGraph) -> TeGraph:
    """A member of a shared tree receives from the router that it sends to."""
    if not rules.shared:
        return topology
    own = {adjacency.interface.node: step_of(adjacency)[::-1] for adjacency in accesses}
    return topology.where(lambda each: own.get(each.peer.node) in (None, step_of(each)))


def book(
    trees: Iterable[LspTree], rules: TreeRules, bandwidth: Bandwidth, *, release: bool
) -> None:
    for tree in trees if rules.reserve_bps else ():
        leaves = set(tree.leaves)
        for vertex, branch in tree.branches.items():
            to_host = vertex.node in leaves
            hops = booked_hops(branch.path, to_host=to_host, bidirectional=rules.shared)
            bandwidth.book(hops, -rules.reserve_bps if release else rules.reserve_bps)


def repair(
    demand: Demand,
    trees: Sequence[LspTree],
    members: Collection[str],
    topology: TeGraph,
    bandwidth: Bandwidth,
) -> tuple[LspTree, ...]:
    """Changes the trees as little as will serve the members, and moves their bookings with them.

    A group that is cut in two has a tree on each side.
    """
    rules = demand.rules
    book(trees, rules, bandwidth, release=True)
    waiting = [each for each in demand.receivers if each in members]
    if demand.leg:
        tree = MutableTree(demand.accesses[0], rules, topology, bandwidth)
        follow_leg(tree, demand.leg, demand.accesses[0], waiting)
        return (tree.freeze(waiting),) if tree.branches else ()
    topology = usable_by(demand.accesses, rules, topology)
    repaired = []
    for access in demand.accesses:
        if rules.shared:
            if access.interface.node not in waiting or not topology.has(reverse((access,))):
                continue
            waiting.remove(access.interface.node)
        tree = MutableTree(access, rules, topology, bandwidth)
        old = _holding(trees, access)
        _keep(tree, old, set(waiting))
        missing = [each for each in waiting if not tree.visits[each]]
        planned = _holding(demand.planned, access) if missing else old
        if missing := [each for each in missing if not _restore(tree, planned, each)]:
            if rules.grafted:
                TreeGrowth(tree, running=True).grow(missing)
            elif not tree.connect(TreeVertex(missing[0]), tree.root):
                tree.restore(old.branches)  # while its LSP is down, the filter lets nothing leak
        if tree.branches:
            repaired.append(tree.freeze(waiting))
        waiting = [each for each in waiting if not tree.visits[each]]
    return tuple(repaired)


def follow_leg(tree: MutableTree, leg: Leg, access: Adjacency, members: Iterable[str]) -> None:
    """Adds the members that fit. The forks suit all the receivers, so a join moves nobody else."""
    whole = tree_along(access, leg.routes(tree.topology), set(tree.rules.graft_routers))
    for each in members:
        _restore(tree, whole, each)


def _holding(trees: Iterable[LspTree], access: Adjacency) -> LspTree:
    host = TreeVertex(access.interface.node)
    found = (each for each in trees if host == each.root or host in each.branches)
    return next(found, LspTree(access)).seen_from(access)


def _keep(tree: MutableTree, old: LspTree, members: Collection[str]) -> None:
    """Keeps the branches that are still wanted, and reroutes those whose paths have failed."""
    tree.restore(old.branches)
    for vertex in old.branches:
        if vertex.node not in members:
            tree.prune(vertex)
    for vertex, branch in old.branches.items():
        if vertex in tree.branches and not tree.topology.has(branch.path):
            tree.remove(vertex)
            if not tree.connect(vertex, branch.parent):
                for orphan in tree.descendants(vertex):
                    tree.remove(orphan)
                tree.prune(branch.parent)


def _restore(tree: MutableTree, planned: LspTree, receiver: str) -> bool:
    """Gives a receiver the branches that were planned for it, if they are all still usable."""
    vertex, chain = TreeVertex(receiver), []
    while vertex in planned.branches and vertex not in tree.branches:
        chain.append((vertex, planned.branches[vertex]))
        vertex = planned.branches[vertex].parent
    if not chain or not tree.has_room(vertex):
        return False
    before = dict(tree.branches)
    if all(tree.topology.has(each.path) and tree.put(end, each) for end, each in chain):
        return True
    tree.restore(before)
    return False
