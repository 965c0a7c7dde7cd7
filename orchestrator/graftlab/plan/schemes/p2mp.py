"""`delivery: p2mp`: unicast LSPs that graft routers join into a tree (the paper's figure 7)."""

from collections.abc import Sequence

from graftlab.errors import SpecError
from graftlab.plan.draft import CaseDraft
from graftlab.plan.schemes import grafting
from graftlab.plan.schemes.tree_stream import TreeStream
from graftlab.plan.te.graph import te_graph_of
from graftlab.plan.te.tree_lsps import lsps_of
from graftlab.registry import Scheme
from graftlab.spec.model import Flow
from graftlab.spec.model.actions import Membership


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network = draft.network
    rules = grafting.rules_of(network, flow)
    starts = {routers[0] for each, routers in flow.steering.paths if each in receivers}
    starts &= {adjacency.peer.node for adjacency in network.paths.gateways(sender)}

    def objection(ingress: str) -> SpecError | None:
        if starts and ingress not in starts:
            message = f'the paths do not begin at "{ingress}", which reaches more receivers'
            return SpecError.at(flow.where, f"{message}; begin them there")
        return grafting.lacks_graft(network, flow, rules, ingress)

    stream = TreeStream(draft, flow, sender, receivers, objection)
    attachment = stream.attachment
    for action in (event.action for event in draft.case.events):
        is_own = isinstance(action, Membership) and action.concerns(flow)
        if is_own and attachment and action.target in attachment.on_link:
            message = f'"{action.target}" is on the LAN of "{sender}", so it hears the group'
            draft.warn(flow, f"{message} whether it joins or not; give the flow a unicast address")
    if attachment is None or not attachment.beyond:
        stream.finish()
        return
    access, beyond = attachment.access, attachment.beyond
    trees = [grafting.plan_tree(draft, flow, rules, access, beyond, te_graph_of(network))]
    for trunk in lsps_of(trees, rules)[:1]:
        grafting.add_copies(stream.copies, stream.parent, trunk)
    grafting.configure_trees(draft, rules, [(stream.finish(), access)], beyond, trees)


SCHEME = Scheme(
    "p2mp",
    plan,
    keys=(*grafting.TREE_KEYS, "paths", "max_grafts", "redundant"),
    is_tree=True,
    verbs=("join", "leave"),
    plan_legs=grafting.plan_legs,
)
