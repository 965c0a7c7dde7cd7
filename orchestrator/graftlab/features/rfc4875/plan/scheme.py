"""`delivery: rfc4875`: one point-to-multipoint LSP, which each router on the tree takes part in."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from graftlab.errors import Problem, SpecError
from graftlab.features.rfc4875.plan.model import P2mpLsp
from graftlab.features.rfc4875.plan.routes import leaves_of, shortest_routes
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Stream
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.base import hops_of, routers_towards, too_many_branches
from graftlab.plan.schemes.tree_stream import TreeStream
from graftlab.plan.te.graph import TeGraph, cost_of, step_of, te_graph_of
from graftlab.plan.te.legs import Leg, Routes
from graftlab.router.config.model import P2MP_DESTINATION
from graftlab.spec.model import Flow, Role
from graftlab.spec.model.actions import late_joiners
from graftlab.spec.units import format_rate


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network = draft.network

    def objection(root: str) -> SpecError | None:
        return None if _speaks(network, root) else _blocked(network, flow, root, receivers)

    gateways = [adjacency.peer.node for adjacency in network.paths.gateways(sender)]
    if gateways and not any(network.nodes[each].spec.role.classifies for each in gateways):
        adjacent = {adjacency.peer.node for adjacency in network.paths.adjacencies(sender)}
        if (error := _blocked(network, flow, gateways[0], {*receivers} - adjacent)).problems:
            raise error
    stream = TreeStream(draft, flow, sender, receivers, objection)
    if stream.attachment is None or not stream.attachment.beyond:
        stream.finish()
        return
    root = stream.attachment.access.peer.node
    topology, routes = _route(draft, flow, root, stream.attachment.beyond)
    stream.copies.add_tree(stream.parent, routes, routes)
    _configure(draft, stream.finish(), root, topology, routes)


def plan_legs(draft: CaseDraft, streams: Sequence[TreeStream]) -> None:
    """Gives each leg of a redundant stream an LSP of its own."""
    network = draft.network
    for stream in streams:
        leg, access, receivers = stream.as_leg()
        routes = {each: leg.routes(te_graph_of(network))[each] for each in receivers}
        _admit(draft, stream.flow, routes, receivers)
        stream.copies.add_tree(stream.parent, routes, routes)
        _configure(draft, stream.finish(), access.peer.node, speakers_graph(network), routes, leg)


@lru_cache(maxsize=1)
def speakers_graph(network: Network) -> TeGraph:
    """Leaves out the routers that do not speak RFC 4875."""
    old = {name for name in network.routers if not _speaks(network, name)}
    return te_graph_of(network).where(lambda a: old.isdisjoint((a.interface.node, a.peer.node)))


def _speaks(network: Network, node: str) -> bool:
    return network.nodes[node].spec.role is Role.ROUTER


def _route(
    draft: CaseDraft, flow: Flow, root: str, receivers: Sequence[str]
) -> tuple[TeGraph, Routes]:
    """Returns the graph that the tree may use, and the routes that it takes."""
    network, bandwidth = draft.network, draft.engineering.bandwidth
    whole, topology = te_graph_of(network), speakers_graph(network)
    routes = shortest_routes(topology, root, receivers, {})
    if missing := [each for each in receivers if each not in routes]:
        raise _blocked(network, flow, root, missing)
    for receiver in receivers:
        if cost_of(routes[receiver]) > network.paths.costs(root)[receiver]:
            message = _blocked(network, flow, root, [receiver]).problems[0].message
            draft.warn(flow, f"the tree takes a longer way, as {message}")
            break
    if reserve := flow.steering.reserve_bps:
        full = bandwidth.without_room(reserve)
        topology = topology.where(
            lambda each: each.peer.node not in whole.adjacencies or full.isdisjoint(each.hops)
        )
        routes = shortest_routes(topology, root, receivers, {})
    _admit(draft, flow, routes, receivers)
    return topology, routes


def _admit(draft: CaseDraft, flow: Flow, routes: Routes, receivers: Sequence[str]) -> None:
    """Books the tree's bandwidth. Raises SpecError if it does not fit."""
    bandwidth = draft.engineering.bandwidth
    if reserve := flow.steering.reserve_bps:
        steps = {step_of(each): each for path in routes.values() for each in path[:-1]}
        if len(routes) < len(receivers) or not bandwidth.book(hops_of(steps.values()), reserve):
            raise SpecError.at(
                flow.where,
                f'flow "{flow.name}" reserves {format_rate(reserve)}, but its tree finds no way '
                "with that much bandwidth left; reserve less, or raise a rate",
            )
    if problems := list(too_many_branches(flow, routes.values())):
        raise SpecError(problems)


def _blocked(network: Network, flow: Flow, root: str, receivers: Iterable[str]) -> SpecError:
    """Names each router that does not speak RFC 4875, on the shortest paths to these receivers."""
    return SpecError(
        Problem(
            flow.where,
            f'"{router}" blocks the way to "{receiver}": its role, '
            f"{network.nodes[router].spec.role}, does not speak RFC 4875; "
            "give it the role router, or use delivery p2mp",
        )
        for router, receiver in routers_towards(network, root, sorted(receivers)).items()
        if not _speaks(network, router)
    )


def _configure(
    draft: CaseDraft,
    stream: Stream,
    root: str,
    topology: TeGraph,
    routes: Routes,
    leg: Leg | None = None,
) -> None:
    network, flow = draft.network, stream.flow
    for router in topology.costs_from(root):  # any of a receiver's routers may come to serve it
        for last in (each for each in topology.adjacencies[router] if each.peer.node in routes):
            draft.router(router).bind(flow, network.lsp_end(last), last.next_hop)
    late = late_joiners(draft.case, flow)
    present = {receiver: path for receiver, path in routes.items() if receiver not in late}
    head = draft.router(root)
    filters, leaves = (head.add_filter(stream),), leaves_of(network, present)
    reserve = flow.steering.reserve_bps
    settings = partial(replace, filters=filters, leaves=leaves, bandwidth_bps=reserve)
    tunnel = head.add_tunnel(flow, P2MP_DESTINATION, (), settings)
    lsp = P2mpLsp(flow.name, root, tunnel.number, (*routes,), topology.adjacencies, present, leg)
    draft.pending["rfc4875"].append(lsp)
