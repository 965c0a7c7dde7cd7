"""`delivery: mldp`: a P2MP LSP for each sender, which the receivers' routers join."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, partial

from graftlab.errors import Problem, SpecError
from graftlab.features.mldp.agent.config import LSP
from graftlab.features.mldp.plan import routes
from graftlab.features.mldp.plan.model import MldpLsp
from graftlab.plan.draft import CaseDraft
from graftlab.plan.finish.ldp import need_sessions
from graftlab.plan.model import Adjacency, Stream
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.base import too_many_branches
from graftlab.plan.schemes.tree_stream import TreeStream
from graftlab.plan.te.graph import Path
from graftlab.spec.model import Flow
from graftlab.spec.model.actions import late_joiners


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network = draft.network

    def objection(root: str) -> SpecError | None:
        blocks = routes.objection_to(network, root)
        return _blocked(network, flow, {root: f'from "{sender}"'}) if blocks else None

    # Said here, because the usual advice would be the role ingress, which is not enough.
    gateways = [each.peer.node for each in network.paths.gateways(sender)]
    if gateways and not any(network.nodes[each].spec.role.classifies for each in gateways):
        adjacent = {each.peer.node for each in network.paths.adjacencies(sender)}
        beyond = {*receivers} - adjacent
        if not beyond.isdisjoint(network.paths.costs(gateways[0])):
            raise _blocked(network, flow, {gateways[0]: f'from "{sender}"'})
    stream = TreeStream(draft, flow, sender, receivers, objection)
    if stream.attachment is None or not stream.attachment.beyond:
        stream.finish()
        return
    root = stream.attachment.access.peer.node
    last_hops = _usable_last_hops(network, flow, root, stream.attachment.beyond)
    paths = {host: routes.path_from(network, root, hops[0]) for host, hops in last_hops.items()}
    if problems := list(too_many_branches(flow, paths.values())):
        raise SpecError(problems)
    in_order = sorted(paths, key=lambda host: _sending_order(network, paths[host]))
    stream.copies.add_tree(stream.parent, {host: paths[host] for host in in_order}, paths)
    _configure(draft, stream.finish(), root, last_hops)


def _usable_last_hops(
    network: Network, flow: Flow, root: str, receivers: Iterable[str]
) -> dict[str, tuple[Adjacency, ...]]:
    """Keeps the routers from which mLDP can reach the root. Each receiver must have one."""
    usable, in_the_way = {}, dict[str, str]()
    blockers = partial(routes.blockers, network, root=root)
    for receiver in receivers:
        hops = routes.last_hops(network, root, receiver)
        usable[receiver] = tuple(each for each in hops if not blockers(each.interface.node))
        for router in () if usable[receiver] else blockers(hops[0].interface.node):
            in_the_way.setdefault(router, f'to "{receiver}"')
    if in_the_way:
        raise _blocked(network, flow, in_the_way)
    return usable


def _blocked(network: Network, flow: Flow, ways: Mapping[str, str]) -> SpecError:
    return SpecError(
        Problem(
            flow.where,
            f'"{router}" blocks the way {way}: {routes.objection_to(network, router)}, '
            "or use delivery p2mp",
        )
        for router, way in ways.items()
    )


def _sending_order(network: Network, path: Path) -> list[float]:
    """A router copies to routers by rising LSR ID, and then to its hosts."""
    return [*(int(network.loopback(each.peer.node)) for each in path[:-1]), float("inf")]


def _configure(
    draft: CaseDraft, stream: Stream, root: str, last_hops: Mapping[str, tuple[Adjacency, ...]]
) -> None:
    network, flow, planned = draft.network, stream.flow, draft.pending["mldp"]
    if not planned:
        need_sessions(draft, routes.speakers(network))
    lsp_id = planned[-1].lsp_id + 1 if planned else 1
    while lsp_id in _own_lsp_ids(network):
        lsp_id += 1
    lsp = MldpLsp(flow, stream.sender, root, network.loopback(root), lsp_id, last_hops)
    planned.append(lsp)
    draft.configure(root, [lsp.filter_statement(draft.router(root).add_filter(stream))])
    late = late_joiners(draft.case, flow)
    for receiver, (last, *_) in last_hops.items():
        if lsp.serves(receiver, late):
            draft.configure(last.interface.node, [lsp.receiver_statement(last)])


@lru_cache(maxsize=1)
def _own_lsp_ids(network: Network) -> set[int]:
    """Returns the identifiers that the nodes' own `config` uses."""
    own = (each for node in network.nodes.values() for each in node.config.service_statements)
    return {each.key[1] for each in own if each.kind == LSP}
