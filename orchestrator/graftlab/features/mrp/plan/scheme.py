"""`delivery: mrp-mc`: a tree on one of several routing planes. finish.py grows it."""

from collections.abc import Sequence

from graftlab.errors import Problem, SpecError
from graftlab.features.mrp.plan.layout import blocks, speaks_mrp
from graftlab.features.mrp.plan.model import IngressStream
from graftlab.features.mrp.spec.model import PLANE_CHOICE, PLANES, PlaneSpec
from graftlab.plan.draft import CaseDraft
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.base import routers_towards
from graftlab.plan.schemes.tree_stream import TreeStream
from graftlab.spec.model import Case, Flow
from graftlab.spec.problems import hint, quote


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network, named = draft.network, _named_plane(draft.case, flow)
    gateways = [adjacency.peer.node for adjacency in network.paths.gateways(sender)]
    adjacent = {adjacency.peer.node for adjacency in network.paths.adjacencies(sender)}
    beyond = [each for each in receivers if each not in adjacent]
    on_plane = [each for each in gateways if named and _touches(network, named, each)]

    def objection(ingress: str) -> SpecError | None:
        if not speaks_mrp(network.nodes[ingress]):
            routers = {ingress: receivers[0]} | routers_towards(network, ingress, beyond)
            return SpecError(
                Problem(flow.where, blocks(network, router, receiver))
                for router, receiver in routers.items()
                if not speaks_mrp(network.nodes[router])
            )
        if named and on_plane and ingress not in on_plane:
            message = f'plane "{named.name}" does not reach "{ingress}"; add to its "links"'
            return SpecError.at(flow.where, message)
        return None

    objections = list(map(objection, gateways))
    if beyond and objections and objections[0] and all(objections):
        raise objections[0]
    tree = TreeStream(draft, flow, sender, receivers, objection)
    stream, attachment = tree.finish(), tree.attachment
    if attachment and attachment.beyond:
        draft.needs_ldp = True
        entering = IngressStream(stream.id, attachment.access.peer, tree.parent, attachment.beyond)
        draft.pending["mrp"].append(entering)


def _named_plane(case: Case, flow: Flow) -> PlaneSpec | None:
    if (spec := PLANES.of(case)) is None:
        raise SpecError.at(
            flow.delivery_where or flow.where,
            "delivery mrp-mc needs planes; give the experiment or the case some, as in "
            "`planes: {fast: {metric: delay}, wide: {metric: bandwidth}}`",
        )
    planes, choice = {each.name: each for each in spec.outermost}, PLANE_CHOICE.of(flow)
    if choice and choice.plane not in planes:
        fix = hint(choice.plane, planes, "planes")
        message = f"there is no plane {quote(choice.plane)} for flows; {fix}"
        raise SpecError.at(choice.where, message)
    return planes[choice.plane] if choice else None


def _touches(network: Network, plane: PlaneSpec, router: str) -> bool:
    return any(hop.link in (plane.links or ()) for hop in network.segments.ports[router])
