"""Adapts LDP, whose sessions carry MRP-MC, to the case."""

from collections.abc import Iterator

from graftlab.errors import Problem
from graftlab.features.mrp.plan.layout import PlaneLayout
from graftlab.plan.draft import CaseDraft
from graftlab.plan.ldp.domain import LdpDomain
from graftlab.plan.model import Adjacency
from graftlab.spec.model import Event
from graftlab.spec.model.actions import LinkDown, NodeDown

_SHORTEST_TIMERS = ("hello-interval 1", "hold-time 3", "keepalive-time 3")


def spare_prefix_labels(draft: CaseDraft) -> None:
    """If LDP runs only for its sessions, a label for every route would just swell state.csv."""
    domain = LdpDomain(draft.network, draft.case)
    wanted = draft.case.ldp or draft.ldp_streams
    if not (wanted or any(map(domain.own_statements, domain.routers))):
        for name in domain.routers:
            draft.configure(name, [f"mpls ldp fec {domain.loopback(name)}/32"])


def prepare_for_failures(draft: CaseDraft, layout: PlaneLayout) -> None:
    network, domain = draft.network, LdpDomain(draft.network, draft.case)
    for event, links, silent in _failures(draft):
        broken: list[Adjacency] = []
        whole: list[Adjacency] = []
        for adjacency in (each for name in layout.routers for each in network.paths.gateways(name)):
            if adjacency.peer.node in layout.routers:
                (broken if _crosses(adjacency, links) else whole).append(adjacency)

        # Behind a switch, a peer keeps its carrier.
        unseen = any(silent or adjacency.hops[0].link not in links for adjacency in broken)
        for name in layout.routers if unseen and not domain.has_loss else ():
            if not domain.own_statements(name):
                draft.configure(name, (f"mpls ldp {each}" for each in _SHORTEST_TIMERS))

        # A session follows IP's route between loopbacks, which may not be the peers' own link.
        routes = (network.paths.between(each.interface.node, each.peer.node) for each in whole)
        if any(_crosses(step, links) for route in routes for step in route):
            if network.spec.routing == "auto":
                draft.routing = draft.routing or "ospf"
            elif network.spec.routing == "static":
                message = "with routing: static, this also cuts the LDP session of another link"
                draft.warnings.append(Problem(event.where, f"{message}; use auto"))


def _failures(draft: CaseDraft) -> Iterator[tuple[Event, set[int], bool]]:
    """Yields each failure with its links, and whether they keep their carrier."""
    for event in draft.case.events:
        if isinstance(action := event.action, LinkDown):
            yield event, set(action.links), action.silent
        elif isinstance(action, NodeDown):
            yield event, {hop.link for hop in draft.network.segments.ports[action.node]}, False


def _crosses(adjacency: Adjacency, links: set[int]) -> bool:
    return any(hop.link in links for hop in adjacency.hops)
