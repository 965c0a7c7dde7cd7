"""`delivery: rfc4875`: one point-to-multipoint LSP, which each router on the tree takes part in."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from graftlab.errors import Problem, SpecError
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Stream
from graftlab.plan.network import Network
from graftlab.plan.p2mp_lsps import P2mpLsp, Routes, leaves_of, shortest_routes
from graftlab.plan.schemes.base import Scheme, hops_of, routers_on_the_way, too_many_branches
from graftlab.plan.schemes.tree_stream import TreeStream
from graftlab.plan.topology import Step, Topology, cost_of, step_of, topology_of
from graftlab.router.agent.config import MANY
from graftlab.spec.actions import outsiders
from graftlab.spec.extras.steering import steering_of
from graftlab.spec.model import Flow, Role
from graftlab.spec.units import format_rate


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network = draft.network

    def objection(root: str) -> SpecError | None:
        return None if _speaks(network, root) else _blocked(network, flow, root, receivers)

    gateways = [way.peer.node for way in network.paths.gateways(sender)]
    if gateways and not any(network.nodes[each].spec.role.classifies for each in gateways):
        adjacent = {way.peer.node for way in network.paths.adjacencies(sender)}
        if (error := _blocked(network, flow, gateways[0], {*receivers} - adjacent)).problems:
            raise error
    stream = TreeStream(draft, flow, sender, receivers, objection)
    if stream.entrance is None or not stream.entrance.beyond:
        stream.finish()
        return
    root = stream.entrance.access.peer.node
    topology, routes = _route(draft, flow, root, stream.entrance.beyond)
    _add_copies(stream.copies, stream.parent, routes)
    _configure(draft, stream.finish(), root, topology, routes)


def _speaks(network: Network, node: str) -> bool:
    return network.nodes[node].spec.role is Role.ROUTER


def _route(
    draft: CaseDraft, flow: Flow, root: str, receivers: Sequence[str]
) -> tuple[Topology, Routes]:
    """The ways that the tree may take, and those that it does."""
    network, bandwidth = draft.network, draft.engineering.bandwidth
    whole = topology_of(network)
    old = {name for name in whole.ways if not _speaks(network, name)}
    topology = whole.where(lambda way: old.isdisjoint((way.interface.node, way.peer.node)))
    routes = shortest_routes(topology, root, receivers, {})
    if missing := [each for each in receivers if each not in routes]:
        raise _blocked(network, flow, root, missing)
    for receiver in receivers if old else ():
        if cost_of(routes[receiver]) > network.paths.costs(root)[receiver]:
            message = _blocked(network, flow, root, [receiver]).problems[0].message
            draft.warn(flow, f"the tree takes a longer way, as {message}")
            break
    if reserve := steering_of(flow).reserve_bps:
        full = bandwidth.without_room(reserve)
        topology = topology.where(
            lambda w: w.peer.node not in whole.ways or full.isdisjoint(w.hops)
        )
        routes = shortest_routes(topology, root, receivers, {})
        steps = {step_of(way): way for path in routes.values() for way in path[:-1]}
        if len(routes) < len(receivers) or not bandwidth.book(hops_of(steps.values()), reserve):
            raise SpecError.at(
                flow.where,
                f'flow "{flow.name}" reserves {format_rate(reserve)}, but its tree finds no way '
                "with that much bandwidth left; reserve less, or raise a rate",
            )
    if problems := list(too_many_branches(flow, routes.values())):
        raise SpecError(problems)
    return topology, routes


def _blocked(network: Network, flow: Flow, root: str, receivers: Iterable[str]) -> SpecError:
    """Names each router that does not speak RFC 4875, on the shortest way to these receivers."""
    return SpecError(
        Problem(
            flow.where,
            f'"{router}" blocks the way to "{receiver}": its role, '
            f"{network.nodes[router].spec.role}, does not speak RFC 4875; "
            "give it the role router, or use delivery p2mp",
        )
        for router, receiver in routers_on_the_way(network, root, sorted(receivers)).items()
        if not _speaks(network, router)
    )


def _add_copies(copies: Copies, first: int | None, routes: Routes) -> None:
    """One labelled copy on each way between routers, and a plain one for each receiver."""
    made: dict[Step, int | None] = {}
    for receiver, (*labelled, last) in routes.items():
        parent = first
        for way in labelled:
            if step_of(way) not in made:
                made[step_of(way)] = copies.add(parent, way.hops, labels=1)
            parent = made[step_of(way)]
        copies.add(parent, last.hops, receiver=receiver)


def _configure(
    draft: CaseDraft, stream: Stream, root: str, topology: Topology, routes: Routes
) -> None:
    network, flow = draft.network, stream.flow
    for router in topology.costs_from(root):  # any of a receiver's routers may come to serve it
        for way in (each for each in topology.ways[router] if each.peer.node in routes):
            draft.router(router).bind(flow, network.lsp_end(way), way.peer.addresses[0].ip)
    late = outsiders(draft.case, flow)
    present = {receiver: path for receiver, path in routes.items() if receiver not in late}
    head = draft.router(root)
    filters, leaves = (head.add_filter(stream),), leaves_of(network, present)
    reserve = steering_of(flow).reserve_bps
    tunnel = head.add_tunnel(
        flow, MANY, (), lambda t: replace(t, filters=filters, leaves=leaves, bandwidth_bps=reserve)
    )
    draft.extras.append(P2mpLsp(flow.name, root, tunnel.number, (*routes,), topology.ways, present))


SCHEME = Scheme("rfc4875", plan, keys=("address", "reserve"), is_tree=True, verbs=("join", "leave"))
