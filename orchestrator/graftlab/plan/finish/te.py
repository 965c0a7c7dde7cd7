"""Adds the bypass tunnels, bandwidth limits and RSVP Hellos that a case's LSPs need."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from graftlab.errors import Problem, SpecError
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Hop
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.choice import SCHEMES
from graftlab.plan.te.bypasses import BypassRoutes, Facility
from graftlab.plan.te.graph import te_graph_of
from graftlab.spec.model import Action, actions
from graftlab.spec.model.nims import NimsUp, OnNims

DEFAULT_HELLO_NS = 50_000_000


def finish(draft: CaseDraft) -> None:
    if problems := list(_useless_nims_events(draft)):
        raise SpecError(problems)
    _add_bypasses(draft)
    _limit_bandwidth(draft)
    _add_hellos(draft)


def _useless_nims_events(draft: CaseDraft) -> Iterator[Problem]:
    running = True
    for event in (each for each in draft.case.events if isinstance(each.action, OnNims)):
        verb, starts = event.action.verb, isinstance(event.action, NimsUp)
        if not draft.case.runs_nims:
            yield Problem(event.where, f"{verb} has no effect with nims: false; remove one of them")
        elif not draft.engineering.demands:
            message = "no flow needs the NIMS; use delivery unicast, p2mp or blast-cast"
            yield Problem(event.where, f"{verb} has no effect, as {message}")
        elif starts == running:
            state, other = ("running", "nims_down") if running else ("down", "nims_up")
            yield Problem(event.where, f"the NIMS is {state} already; put {other} before this")
        running = starts


def _add_bypasses(draft: CaseDraft) -> None:
    if not draft.engineering.protected:
        return
    bypasses = BypassRoutes(te_graph_of(draft.network))
    made: set[Facility] = set()
    for flow, paths in draft.engineering.protected:
        facilities = [each for path in paths for each in bypasses.protecting(path)]
        if any(paths) and not facilities:
            message = f'no link of flow "{flow.name}" has a way round it, so none is protected'
            draft.warn(flow, f"{message}; add links, or remove protect")
        for adjacency, facility in facilities:
            if facility not in made and (route := bypasses.route(adjacency, facility)):
                made.add(facility)
                head, end = adjacency.interface.node, draft.router(facility.merge_point).loopback
                settings = partial(replace, bypass=adjacency.next_hop)
                tunnel = draft.router(head).add_tunnel(flow, end, route, settings)
                draft.engineering.objects[head].add(tunnel.number)


def _limit_bandwidth(draft: CaseDraft) -> None:
    if not any(flow.steering.reserve_bps for flow in draft.case.flows):
        return
    network = draft.network
    for name in network.routers:
        node = network.nodes[name]
        given = dict(node.config.bandwidths)
        for each in node.interfaces:
            if (
                rate := network.links[each.hop.link].spec.way(each.hop.end).rate_bps
            ) and each.name not in given:
                draft.configure(name, [f"ip rsvp interface {each.name} bandwidth {rate}"])


def _add_hellos(draft: CaseDraft) -> None:
    network, supervision = draft.network, draft.case.supervision
    interval_ns = supervision.hello_ns if supervision else None
    if interval_ns is None and any(_keeps_carrier(network, e.action) for e in draft.case.events):
        interval_ns = None if _only_follows_routes(draft) else DEFAULT_HELLO_NS
    if not interval_ns:
        return
    for name in network.routers:
        if network.nodes[name].config.hello_s is None:
            draft.configure(name, [f"ip rsvp hello-interval {interval_ns / 1e9:.9g}"])


def _only_follows_routes(draft: CaseDraft) -> bool:
    """Such a case has no RSVP LSP, so Hellos would only add to its control traffic."""
    schemes = (SCHEMES.get(flow.delivery) for flow in draft.case.flows)
    has_tunnels = any(node.config.tunnels for node in draft.network.nodes.values())
    follows = draft.follows_routes and all(each and each.follows_routes for each in schemes)
    return follows and not (has_tunnels or draft.case.ldp or draft.engineering.demands)


def _keeps_carrier(network: Network, action: Action) -> bool:
    """Whether the action could cut a router off from a neighbour while it keeps its carrier."""
    match action:
        case actions.SetLink() if 1 in action.losses:
            return True
        case actions.Restart() | actions.LinkDown(silent=True):
            return True
        case actions.LinkDown(links=links):
            hops = [Hop(link, 0) for link in links]
        case actions.NodeDown(node=node):
            hops = network.segments.ports[node]
        case _:
            return False
    return any(network.segments.of(hop).switched for hop in hops)
