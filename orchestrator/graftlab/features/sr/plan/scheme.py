"""`delivery: sr-p2mp` and `delivery: ingress-replication`, which differ in where they copy."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from graftlab.errors import SpecError
from graftlab.features.sr.agent.language import NAME
from graftlab.features.sr.plan.model import Policy, Segment, Tree
from graftlab.features.sr.plan.shapes import shape_of
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network
from graftlab.plan.node_labels import add_node_label_copies
from graftlab.plan.schemes.grafting import rules_of
from graftlab.plan.schemes.tree_stream import TreeStream
from graftlab.plan.te.graph import Path, te_graph_of
from graftlab.router.forwarding.table import MAX_STACK
from graftlab.spec.model import Flow
from graftlab.spec.model.actions import late_joiners


def plan_tree(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    rules = rules_of(draft.network, flow)
    rules = replace(rules, graft_routers=flow.grafts or rules.graft_routers, pinned=())

    def objection(ingress: str) -> SpecError | None:
        if draft.network.paths.costs(ingress).keys() & rules.graft_routers:
            return None
        fix = "name another in grafts" if flow.grafts else "give one the role graft or router"
        message = f'no router that may replicate is reachable from "{ingress}"; {fix}'
        return SpecError.at(flow.where, message)

    stream = TreeStream(draft, flow, sender, receivers, objection)
    _add_tree(draft, flow, stream, partial(Policy, rules=rules))


def plan_legs(draft: CaseDraft, streams: Sequence[TreeStream]) -> None:
    """Gives each leg of a redundant stream a tree of its own."""
    for stream in streams:
        rules, leg = rules_of(draft.network, stream.flow), stream.as_leg()[0]
        _add_tree(draft, stream.flow, stream, partial(Policy, rules=rules, leg=leg))


def plan_ingress_replication(
    draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]
) -> None:
    nodes, rules = draft.network.nodes, rules_of(draft.network, flow)

    def objection(ingress: str) -> SpecError | None:
        if ingress in rules.graft_routers:
            return None
        return SpecError.at(
            flow.where,
            f'the first router of "{sender}" is "{ingress}", whose role, '
            f"{nodes[ingress].spec.role}, cannot copy packets; give it the role router",
        )

    stream = TreeStream(draft, flow, sender, receivers, objection)
    root = _add_tree(draft, flow, stream, partial(Policy, rules=rules, ingress_only=True))
    for router, count in Counter(each.router for each in (root.far_exits if root else ())).items():
        if count > 1:
            draft.warn(
                flow,
                f'"{router}" gets a copy for each of its {count} receivers, as its role, '
                f"{nodes[router].spec.role}, cannot copy packets; give it the role graft or router",
            )


def _add_tree(
    draft: CaseDraft, flow: Flow, stream: TreeStream, policy_at: Callable[[Adjacency], Policy]
) -> Segment | None:
    """Returns the tree to all the receivers, if any lies beyond the sender's link."""
    if stream.attachment is None or not stream.attachment.beyond:
        stream.finish()
        return None
    network, receivers = draft.network, stream.attachment.beyond
    policy = policy_at(stream.attachment.access)
    root = shape_of(network, te_graph_of(network), policy, receivers)
    if len(root.hosts) < len(receivers):
        raise SpecError.at(flow.where, _no_room(policy, len(root.hosts), len(receivers)))
    _add_copies(network, stream.copies, stream.parent, root)
    name = draft.router(policy.ingress).add_filter(stream.finish())
    late = late_joiners(draft.case, flow)
    members = tuple(each for each in receivers if each not in late)
    draft.pending[NAME].append((flow, Tree(flow.name, policy, name, receivers, members)))
    return root


def _no_room(policy: Policy, served: int, wanted: int) -> str:
    if policy.leg:
        return (
            f"with at most {policy.rules.most_copies} copies from each replication segment, and "
            f"{MAX_STACK} hops from one to the next, a redundant tree reaches only {served} of its "
            f"{wanted} receivers; give more routers the role graft or router"
        )
    fix = "use delivery sr-p2mp" if policy.ingress_only else "let more routers replicate"
    return (
        f"with at most {policy.rules.most_copies} copies from each replication segment, the tree "
        f"reaches only {served} of its {wanted} receivers; {fix}"
        + (", or raise max_fanout" if policy.rules.max_fanout == policy.rules.most_copies else "")
    )


def _add_copies(network: Network, copies: Copies, parent: int | None, segment: Segment) -> None:
    def reach(router: str, via: Path) -> int | None:
        if not via:
            path = network.paths.between(segment.router, router)
            return add_node_label_copies(copies, parent, path)
        last = parent
        for crossed, adjacency in enumerate(via):  # each router pops its own label
            last = copies.add(last, adjacency.hops, len(via) - crossed)
        return last

    for below in segment.downstream:
        _add_copies(network, copies, reach(below.router, below.via), below)
    for last in (*segment.far_exits, *segment.own_exits):
        hops = network.crossing(last.router, last.interface, last.next_hop)
        copies.add(reach(last.router, last.via), hops, receiver=last.host)
