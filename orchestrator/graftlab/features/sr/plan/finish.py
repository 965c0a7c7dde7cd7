"""Configures the segments that a case starts with, and all the labels that its trees may need."""

from collections.abc import Sequence

from graftlab.errors import SpecError
from graftlab.features.sr.agent.language import NAME
from graftlab.features.sr.plan import statements
from graftlab.features.sr.plan.model import Exit, Placed, Segment, SrPlan, Tree
from graftlab.features.sr.plan.moves import Numbers, move
from graftlab.features.sr.plan.shapes import shape_of
from graftlab.plan.draft import CaseDraft
from graftlab.plan.node_labels import add_node_labels
from graftlab.plan.te.graph import te_graph_of
from graftlab.router.config.static.model import LABEL


def finish(draft: CaseDraft) -> SrPlan:
    _add_shared_labels(draft, [tree for _, tree in draft.pending[NAME]])
    numbers, planned = Numbers(), []
    for flow, tree in draft.pending[NAME]:
        try:
            planned.append((tree, _configure(draft, tree, numbers)))
        except OverflowError as error:
            raise SpecError.at(flow.where, f"{error}; use fewer flows") from None
    return tuple(planned)


def _configure(draft: CaseDraft, tree: Tree, numbers: Numbers) -> Placed:
    network, ingress = draft.network, tree.policy.ingress
    empty = Placed(Segment(ingress), numbers.take(ingress), filter=tree.filter)
    shape = shape_of(network, te_graph_of(network), tree.policy, tree.members)
    root = move(empty, shape, numbers).root
    for each in root.walk():
        draft.configure(each.shape.router, statements.definition(network, each))
    return root


def _add_shared_labels(draft: CaseDraft, trees: Sequence[Tree]) -> None:
    """Covers every router that a join or a failure could bring into a tree."""
    network = draft.network
    receivers = {host for tree in trees for host in tree.receivers}
    exits = [
        statements.exit_by(network, each)
        for router in network.routers
        for each in network.paths.adjacencies(router)
        if each.peer.node in receivers
    ]
    has_legs = any(tree.policy.leg for tree in trees)
    crossings = [  # by which a leg gets across the routers that hold no segments
        statements.exit_by(network, each)
        for router in network.routers
        if has_legs and not network.nodes[router].spec.role.replicates
        for each in network.paths.gateways(router)
    ]
    for last in (*exits, *crossings):
        _check_free(draft, last)
        draft.configure(last.router, [statements.adjacency_label(last)])
    policies = (tree.policy for tree in trees if not tree.policy.ingress_only)
    targets = {last.router for last in exits}.union(*{p.rules.graft_routers for p in policies})
    add_node_labels(draft, (router for router in network.routers if router in targets))
    for router in targets:
        if network.nodes[router].spec.role.replicates:
            draft.configure(router, [statements.SET_ASIDE_SIDS])


def _check_free(draft: CaseDraft, last: Exit) -> None:
    """A router would take a user's static entry for the same label as one more branch."""
    for each in draft.network.nodes[last.router].config.service_statements:
        if (each.kind, each.key) == (LABEL, last.label):
            message = f'label {last.label} is the adjacency label for "{last.host}"; use another'
            raise SpecError.at(each.where, message)
