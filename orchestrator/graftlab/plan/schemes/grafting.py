"""The steps shared by the schemes that the NIMS looks after: unicast, p2mp and blast-cast."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from graftlab.errors import SpecError
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Adjacency, Stream
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.base import hops_of
from graftlab.plan.te.demand import Demand, book, mend
from graftlab.plan.te.given_paths import PathError, lay_paths
from graftlab.plan.te.graph import TeGraph, te_graph_of
from graftlab.plan.te.growth import Growth
from graftlab.plan.te.mutable_tree import MutableTree
from graftlab.plan.te.tree import Rules, Tree, Vertex
from graftlab.plan.te.tree_lsps import TreeLsp, legs_of, steered
from graftlab.router.config.model import Tunnel
from graftlab.spec.model import Flow
from graftlab.spec.model.actions import outsiders
from graftlab.spec.model.steering import Objective
from graftlab.spec.units import format_rate

TREE_KEYS = ("address", "grafts", "tree", "max_fanout", "reserve", "protect")


def rules_of(network: Network, flow: Flow, *, grafted: bool = True) -> Rules:
    steering = flow.steering
    for receiver, _ in steering.paths:
        if receiver not in flow.receivers:
            message = f'"paths" has "{receiver}", which is not a receiver; add it to "to"'
            raise SpecError.at(flow.where, message)
    nodes = network.nodes.items() if grafted else ()
    return Rules(
        able=tuple(name for name, node in nodes if node.spec.role.replicates),
        pinned=flow.grafts,
        objective=steering.tree
        or (Objective.LEAST_COST if flow.mutual else Objective.SHORTEST_PATH),
        max_fanout=steering.max_fanout,
        reserve_bps=steering.reserve_bps,
        protect=steering.protect,
        grafted=grafted,
        shared=flow.mutual,
    )


def lacks_graft(network: Network, flow: Flow, rules: Rules, ingress: str) -> SpecError | None:
    reachable = network.paths.costs(ingress)
    if lost := next((each for each in rules.pinned if each not in reachable), None):
        return SpecError.at(
            flow.where,
            f'graft router "{lost}" cannot be reached from "{ingress}"; '
            "link them through routers, or name another",
        )
    if not any(each in reachable for each in rules.able):
        return SpecError.at(
            flow.where,
            f'no router that can graft is reachable from "{ingress}"; '
            "give one the role graft or router",
        )
    return None


def plan_tree(
    draft: CaseDraft,
    flow: Flow,
    rules: Rules,
    access: Adjacency,
    receivers: Sequence[str],
    topology: TeGraph,
) -> Tree:
    """For all the receivers, which must be reachable. It is left without its bookings."""
    late = outsiders(draft.case, flow)
    given = [each for each in flow.steering.paths if each[0] in receivers]
    # Where there is not room for all, those that are there from the start come first.
    for turns in ([receivers], [[each for each in receivers if each not in late], receivers]):
        mutable_tree = MutableTree(access, rules, topology, draft.engineering.bandwidth)
        try:
            lay_paths(mutable_tree, given)
            _fill(mutable_tree, turns)
            tree = mutable_tree.tree(receivers)
        except PathError as error:
            raise SpecError.at(flow.where, str(error)) from None
        finally:
            mutable_tree.restore({})
        left_out = [each for each in receivers if Vertex(each) not in tree.branches]
        if not late or late.issuperset(left_out):
            break
    if needy := [each for each in left_out if each not in late]:
        raise SpecError.at(flow.where, _no_room(mutable_tree, flow, needy[0], len(receivers)))
    for each in left_out[:1]:
        cause = _no_room(mutable_tree, flow, each, len(receivers))
        draft.warn(flow, f"a join will be refused unless others leave first: {cause}")
    if unused := [each for each in rules.pinned if Vertex(each) not in tree.branches]:
        draft.warn(flow, f'flow "{flow.name}" has no way through "{unused[0]}"; unpin it')
    return tree


def _fill(mutable_tree: MutableTree, turns: Iterable[Sequence[str]]) -> None:
    growth = Growth(mutable_tree, running=False) if mutable_tree.rules.grafted else None
    for receivers in turns:
        missing = [each for each in receivers if not mutable_tree.visits[each]]
        if growth:
            growth.grow(missing)
        elif missing:
            mutable_tree.lead(Vertex(missing[0]), mutable_tree.root)
    if growth:
        growth.use_pins()


def _no_room(mutable_tree: MutableTree, flow: Flow, receiver: str, count: int) -> str:
    rules = mutable_tree.rules
    reachable = mutable_tree.topology.costs_from(mutable_tree.ingress)
    routers = sum(each in reachable for each in rules.pinned or rules.able)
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


def add_copies(copies: Copies, parent: int | None, first: TreeLsp) -> None:
    """The crossings from a sender's LSP onwards: labelled as far as each last router."""
    pending = [(parent, first)]
    while pending:
        parent, leg = pending.pop()
        parent = copies.add(parent, hops_of(leg.path), labels=1)
        if leg.exit:
            copies.add(parent, leg.exit.hops, receiver=leg.exit.peer.node)
        pending += ((parent, each) for each in reversed(leg.feeds))


def entrust(
    draft: CaseDraft,
    rules: Rules,
    sources: Sequence[tuple[Stream, Adjacency]],
    receivers: Sequence[str],
    planned: Sequence[Tree],
) -> None:
    """Configures the trees for the receivers that start in them, and leaves them to the NIMS."""
    flow, engineering = sources[0][0].flow, draft.engineering
    demand = Demand(
        flow.name,
        rules,
        tuple(access for _, access in sources),
        tuple(receivers),
        {
            each.sender: draft.router(adjacency.peer.node).add_filter(each)
            for each, adjacency in sources
        },
        tuple(planned),
    )
    engineering.demands.append(demand)
    book(planned, rules, engineering.bandwidth, release=False)
    legs = legs_of(planned, rules)
    for last in (leg.exit for leg in legs if leg.exit):
        end = draft.network.lsp_end(last)
        draft.router(last.interface.node).bind(flow, end, last.next_hop)
    if late := outsiders(draft.case, flow):
        topology = te_graph_of(draft.network)
        trees = mend(demand, planned, {*receivers} - late, topology, engineering.bandwidth)
        legs = legs_of(trees, rules)
    tunnels = {leg: _add_tunnel(draft, flow, demand, leg) for leg in legs}
    for leg, tunnel in tunnels.items():
        engineering.objects[leg.head].add(tunnel.number)
        if leg.feeds:
            name = draft.router(leg.tail).add_graft(tunnel, [tunnels[each] for each in leg.feeds])
            engineering.objects[leg.tail].add(name)
    if rules.protect:
        engineering.protected.append((flow, [leg.path for leg in legs]))


def _add_tunnel(draft: CaseDraft, flow: Flow, demand: Demand, leg: TreeLsp) -> Tunnel:
    end = draft.network.lsp_end(leg.exit) if leg.exit else draft.router(leg.tail).loopback
    filters = (demand.filters[leg.sender],) if leg.sender else ()
    return draft.router(leg.head).add_tunnel(
        flow, end, leg.path, lambda each: replace(steered(each, demand.rules), filters=filters)
    )
