"""Chooses the routers that hold a tree's segments, when a case is planned and while it runs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from graftlab.features.sr.plan.legs import shape_along
from graftlab.features.sr.plan.model import Exit, Policy, Segment
from graftlab.features.sr.plan.statements import exit_by
from graftlab.plan.network.network import Network
from graftlab.plan.te.bandwidth import Bandwidth
from graftlab.plan.te.graph import TeGraph
from graftlab.plan.te.growth import TreeGrowth
from graftlab.plan.te.mutable_tree import MutableTree
from graftlab.plan.te.tree import LspTree, TreeVertex


@lru_cache(maxsize=64)  # a sender's many groups often have the same members
def shape_of(network: Network, graph: TeGraph, policy: Policy, members: tuple[str, ...]) -> Segment:
    """Gives the root segment. It leaves out members that have no link, or for which it has no room.

    A member whose router is out of reach keeps a branch. That costs nothing while its node label
    has no route, and it means that a view of half-converged routes cuts nobody off.
    """
    if policy.leg:
        routes = policy.leg.routes(graph)
        return shape_along(
            network, policy, {each: routes[each] for each in members if each in routes}
        )
    exits = _nearest_exits(network, graph, policy.ingress, members)
    if policy.ingress_only:
        return _from_ingress(policy, list(exits.values()))
    tree = MutableTree(policy.access, policy.rules, graph, Bandwidth({}))
    TreeGrowth(tree, running=False).grow(members)
    top = _first_fork(network, tree.freeze(members)) or Segment(policy.ingress)
    may_copy = top.router in policy.rules.graft_routers
    room = (policy.rules.most_copies if may_copy else 1) - len(top.downstream) - len(top.exits)
    others = [each for host, each in exits.items() if host not in top.hosts]
    top = replace(top, exits=(*top.exits, *others[:room]))
    return _straightened(top if top.router == policy.ingress else Segment(policy.ingress, (top,)))


def _nearest_exits(
    network: Network, graph: TeGraph, ingress: str, members: Sequence[str]
) -> Mapping[str, Exit]:
    exits = {}
    for host in members:
        routers = [each for each in graph.costs_to(host) if each != host]  # nearest first
        if routers and (path := graph.route(ingress if ingress in routers else routers[0], host)):
            exits[host] = exit_by(network, path[-1])
    return exits


def _from_ingress(policy: Policy, exits: Sequence[Exit]) -> Segment:
    """An egress that has several members, and can copy, gets a leaf segment (RFC 9524 §1.2)."""
    most, by_router = policy.rules.most_copies, defaultdict(list)
    for each in exits:
        by_router[each.router].append(each)
    leaves = {
        router: Segment(router, exits=tuple(own[:most]))
        for router, own in by_router.items()
        if own[1:] and router != policy.ingress and router in policy.rules.graft_routers
    }
    downstream = tuple(leaves.values())[:most]
    alone = tuple(each for each in exits if each.router not in leaves)
    return Segment(policy.ingress, downstream, alone[: most - len(downstream)])


def _first_fork(network: Network, tree: LspTree) -> Segment | None:
    """Puts a segment wherever a grafted tree would have a graft."""
    children: defaultdict[TreeVertex, list[TreeVertex]] = defaultdict(list)
    for vertex, branch in tree.branches.items():
        children[branch.parent].append(vertex)

    def segment(fork: TreeVertex) -> Segment:
        last_steps = (tree.branches[v].path[-1] for v in children[fork] if v not in children)
        exits = tuple(exit_by(network, each) for each in last_steps)
        return Segment(fork.node, tuple(segment(v) for v in children[fork] if v in children), exits)

    return next(map(segment, children.get(tree.root, ())), None)


def _straightened(segment: Segment) -> Segment:
    """Takes out each segment below that makes a single copy, as a node label does that job."""
    downstream: list[Segment] = []
    exits = segment.exits
    for each in map(_straightened, segment.downstream):
        turns_back = any(below.router == segment.router for below in each.downstream)
        if len(each.downstream) + len(each.exits) > 1 or turns_back:
            downstream.append(each)
        else:
            downstream += each.downstream
            exits += each.exits
    return Segment(segment.router, tuple(downstream), exits)
