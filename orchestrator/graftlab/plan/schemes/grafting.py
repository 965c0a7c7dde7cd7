"""The steps shared by the schemes whose LSPs the NIMS manages: unicast, p2mp and blast-cast."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from graftlab.errors import SpecError
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Adjacency, Stream
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.base import hops_of
from graftlab.plan.schemes.tree_stream import TreeStream
from graftlab.plan.te.demand import Demand, book, follow_leg, repair
from graftlab.plan.te.graph import TeGraph, te_graph_of
from graftlab.plan.te.growth import PathError, TreeGrowth, add_given_paths
from graftlab.plan.te.legs import Leg
from graftlab.plan.te.mutable_tree import MutableTree
from graftlab.plan.te.tree import LspTree, TreeRules, TreeVertex
from graftlab.plan.te.tree_lsps import TreeLsp, lsps_of, steered
from graftlab.router.config.model import Tunnel
from graftlab.spec.model import Flow
from graftlab.spec.model.actions import late_joiners
from graftlab.spec.model.steering import Objective
from graftlab.spec.units import format_rate

TREE_KEYS = ("address", "grafts", "tree", "max_fanout", "reserve", "protect")


def rules_of(network: Network, flow: Flow, *, grafted: bool = True) -> TreeRules:
    steering = flow.steering
    for receiver, _ in steering.paths:
        if receiver not in flow.receivers:
            message = f'"paths" has "{receiver}", which is not a receiver; add it to "to"'
            raise SpecError.at(flow.where, message)
    nodes = network.nodes.items() if grafted else ()
    return TreeRules(
        graft_routers=tuple(name for name, node in nodes if node.spec.role.replicates),
        pinned=flow.grafts,
        objective=steering.tree
        or (Objective.LEAST_COST if flow.many_to_many else Objective.SHORTEST_PATH),
        max_fanout=steering.max_fanout,
        reserve_bps=steering.reserve_bps,
        protect=steering.protect,
        grafted=grafted,
        shared=flow.many_to_many,
    )


def lacks_graft(network: Network, flow: Flow, rules: TreeRules, ingress: str) -> SpecError | None:
    reachable = network.paths.costs(ingress)
    if lost := next((each for each in rules.pinned if each not in reachable), None):
        return SpecError.at(
            flow.where,
            f'graft router "{lost}" cannot be reached from "{ingress}"; '
            "link them through routers, or name another",
        )
    if not any(each in reachable for each in rules.graft_routers):
        return SpecError.at(
            flow.where,
            f'no router that can graft is reachable from "{ingress}"; '
            "give one the role graft or router",
        )
    return None


def plan_tree(
    draft: CaseDraft,
    flow: Flow,
    rules: TreeRules,
    access: Adjacency,
    receivers: Sequence[str],
    topology: TeGraph,
) -> LspTree:
    """Grows a tree to all the receivers, which must be reachable. It books no bandwidth yet."""
    late = late_joiners(draft.case, flow)
    given = [each for each in flow.steering.paths if each[0] in receivers]
    # Where there is not room for all, those that are there from the start come first.
    for turns in ([receivers], [[each for each in receivers if each not in late], receivers]):
        growing = MutableTree(access, rules, topology, draft.engineering.bandwidth)
        try:
            add_given_paths(growing, given)
            _fill(growing, turns)
            tree = growing.freeze(receivers)
        except PathError as error:
            raise SpecError.at(flow.where, str(error)) from None
        finally:
            growing.restore({})
        left_out = [each for each in receivers if TreeVertex(each) not in tree.branches]
        if not late or late.issuperset(left_out):
            break
    if needy := [each for each in left_out if each not in late]:
        raise SpecError.at(flow.where, _no_room(growing, flow, needy[0], len(receivers)))
    for each in left_out[:1]:
        cause = _no_room(growing, flow, each, len(receivers))
        draft.warn(flow, f"a join will be refused unless others leave first: {cause}")
    if unused := [each for each in rules.pinned if TreeVertex(each) not in tree.branches]:
        draft.warn(flow, f'flow "{flow.name}" has no way through "{unused[0]}"; unpin it')
    return tree


def _fill(growing: MutableTree, turns: Iterable[Sequence[str]]) -> None:
    growth = TreeGrowth(growing, running=False) if growing.rules.grafted else None
    for receivers in turns:
        missing = [each for each in receivers if not growing.visits[each]]
        if growth:
            growth.grow(missing)
        elif missing:
            growing.connect(TreeVertex(missing[0]), growing.root)
    if growth:
        growth.use_pins()


def _no_room(growing: MutableTree, flow: Flow, receiver: str, count: int) -> str:
    rules = growing.rules
    reachable = growing.topology.costs_from(growing.ingress)
    routers = sum(each in reachable for each in rules.pinned or rules.graft_routers)
    most = routers * (rules.most_copies - 1) + 1
    if rules.reserve_bps and (count <= most or not rules.grafted):
        return (
            f'flow "{flow.name}" reserves {format_rate(rules.reserve_bps)}, but no way to '
            f'"{receiver}" was found with that much bandwidth left; reserve less, or raise a rate'
        )
    if count <= most:
        return f'"{receiver}" finds no room beside the given paths; give it a path too'
    fix = "name more in grafts" if rules.pinned else "give more routers the role graft or router"
    return (
        f"the tree has {count} receivers, but with at most {rules.most_copies} copies from each "
        f"graft router, the {routers} that it can use reach{'es' * (routers == 1)} {most}; "
        + (f"raise max_fanout, or {fix}" if rules.max_fanout == rules.most_copies else fix)
    )


def plan_legs(draft: CaseDraft, streams: Sequence[TreeStream]) -> None:
    """Gives each leg of a redundant stream the LSPs that follow its routes."""
    network = draft.network
    for stream in streams:
        flow, rules = stream.flow, rules_of(network, stream.flow)
        leg, access, receivers = stream.as_leg()
        growing = MutableTree(access, rules, te_graph_of(network), draft.engineering.bandwidth)
        follow_leg(growing, leg, access, receivers)
        trees = [growing.freeze(receivers)]
        growing.restore({})
        if left_out := [each for each in receivers if TreeVertex(each) not in trees[0].branches]:
            raise SpecError.at(flow.where, _no_room_on_leg(flow, rules, left_out[0]))
        add_copies(stream.copies, stream.parent, lsps_of(trees, rules)[0])
        configure_trees(draft, rules, [(stream.finish(), access)], receivers, trees, leg)


def _no_room_on_leg(flow: Flow, rules: TreeRules, receiver: str) -> str:
    if rules.reserve_bps:
        return (
            f'flow "{flow.name}" reserves {format_rate(rules.reserve_bps)} for each copy, but the '
            f'ways to "{receiver}" lack that much bandwidth; reserve less, or raise a rate'
        )
    return (
        f'a router on the way to "{receiver}" would make more than {rules.most_copies} copies; '
        "spread the receivers over more routers that can graft"
    )


def add_copies(copies: Copies, parent: int | None, first: TreeLsp) -> None:
    """Adds the copies from a sender's LSP onwards. They are labelled up to each last router."""
    pending = [(parent, first)]
    while pending:
        parent, lsp = pending.pop()
        parent = copies.add(parent, hops_of(lsp.path), labels=1)
        if lsp.exit:
            copies.add(parent, lsp.exit.hops, receiver=lsp.exit.peer.node)
        pending += ((parent, each) for each in reversed(lsp.feeds))


def configure_trees(
    draft: CaseDraft,
    rules: TreeRules,
    sources: Sequence[tuple[Stream, Adjacency]],
    receivers: Sequence[str],
    planned: Sequence[LspTree],
    leg: Leg | None = None,
) -> None:
    """Configures the trees for the receivers that are members at first, for the NIMS to manage."""
    flow, engineering = sources[0][0].flow, draft.engineering
    accesses = tuple(access for _, access in sources)
    filters = {s.sender: draft.router(access.peer.node).add_filter(s) for s, access in sources}
    demand = Demand(flow.name, rules, accesses, tuple(receivers), filters, tuple(planned), leg)
    engineering.demands.append(demand)
    book(planned, rules, engineering.bandwidth, release=False)
    lsps = lsps_of(planned, rules)
    for last in (lsp.exit for lsp in lsps if lsp.exit):
        end = draft.network.lsp_end(last)
        draft.router(last.interface.node).bind(flow, end, last.next_hop)
    if late := late_joiners(draft.case, flow):
        topology = te_graph_of(draft.network)
        trees = repair(demand, planned, {*receivers} - late, topology, engineering.bandwidth)
        lsps = lsps_of(trees, rules)
    tunnels = {lsp: _add_tunnel(draft, flow, demand, lsp) for lsp in lsps}
    for lsp, tunnel in tunnels.items():
        engineering.objects[lsp.head].add(tunnel.number)
        if lsp.feeds:
            name = draft.router(lsp.tail).add_graft(tunnel, [tunnels[each] for each in lsp.feeds])
            engineering.objects[lsp.tail].add(name)
    if rules.protect:
        engineering.protected.append((flow, [lsp.path for lsp in lsps]))


def _add_tunnel(draft: CaseDraft, flow: Flow, demand: Demand, lsp: TreeLsp) -> Tunnel:
    end = draft.network.lsp_end(lsp.exit) if lsp.exit else draft.router(lsp.tail).loopback
    filters = (demand.filters[lsp.sender],) if lsp.sender else ()
    return draft.router(lsp.head).add_tunnel(
        flow, end, lsp.path, lambda each: replace(steered(each, demand.rules), filters=filters)
    )
