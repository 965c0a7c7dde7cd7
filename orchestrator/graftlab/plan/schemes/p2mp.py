"""`delivery: p2mp`: a trunk LSP grafted onto a branch LSP for each receiver (figure 7)."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from graftlab.errors import SpecError
from graftlab.plan.draft import CaseDraft, Copies
from graftlab.plan.model import Adjacency, Hop, Interface
from graftlab.plan.network import Network
from graftlab.plan.schemes.base import (
    Scheme,
    add_copies_to_host,
    add_lsp_to_host,
    check_free,
    hops_of,
    not_an_ingress,
)
from graftlab.router.forwarding.table import MAX_BRANCHES
from graftlab.spec.model import Flow


@dataclass(frozen=True)
class _Tree:
    access: Adjacency  # from the sender to the ingress router, or with no LSP to a receiver
    on_link: Mapping[str, Interface]  # receivers that hear the sender itself, and where
    branches: tuple[str, ...] = ()  # the receivers that get an LSP
    graft: str | None = None
    cost: int = 0

    @property
    def reached(self) -> int:
        return len(self.on_link) + len(self.branches)


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network = draft.network
    _check(network, flow, receivers)
    address = flow.address or draft.new_group()
    tree = _best_tree(network, flow, sender, receivers, address.is_multicast)
    copies = Copies()
    arrivals: dict[str, Interface] = {}
    if tree is None:
        draft.add_stream(flow, sender, receivers, None, address, copies)
    else:
        access = tree.access
        draft.add_route(flow, address, access.interface, access.peer)
        arrivals.update(tree.on_link)
        parent = (
            _flood(network, tree, copies) if address.is_multicast else copies.add(None, access.hops)
        )
        graft = tree.graft
        trunk = network.paths.between(access.peer.node, graft) if graft else ()
        branches = [network.paths.between(graft, each) for each in tree.branches] if graft else []
        parent = copies.add(parent, hops_of(trunk), labels=1)
        for path in branches:
            add_copies_to_host(copies, parent, path)
            arrivals[path[-1].peer.node] = path[-1].peer
        stream = draft.add_stream(flow, sender, receivers, access.interface, address, copies)
        if graft:
            router = draft.router(graft)
            router.add_graft(
                draft.router(access.peer.node).add_tunnel(flow, router.loopback, trunk, stream),
                [add_lsp_to_host(draft, flow, path) for path in branches],
            )
    for receiver in receivers:
        arrival = arrivals.get(receiver)
        draft.listen(flow, receiver, address, [arrival] if arrival else [])
        if arrival is None:
            draft.cut_off(flow, sender, receiver)


def _check(network: Network, flow: Flow, receivers: Sequence[str]) -> None:
    if len(flow.grafts) > 1:
        raise SpecError.at(
            flow.where,
            f'"grafts" names {len(flow.grafts)} routers, but there is one graft router a flow '
            "in this version; name one, or none to have it chosen",
        )
    if len(receivers) > MAX_BRANCHES:
        raise SpecError.at(
            flow.where,
            f"the tree has {len(receivers)} receivers, but a graft router makes at most "
            f"{MAX_BRANCHES} copies; split them among several flows",
        )
    if flow.address:
        check_free(network, flow, flow.address)


def _best_tree(
    network: Network, flow: Flow, sender: str, receivers: Sequence[str], floods: bool
) -> _Tree | None:
    """The cheapest of the trees that reach most receivers, or None if none reaches any."""
    paths = network.paths
    candidates = flow.grafts or [
        name for name, node in network.nodes.items() if node.spec.role.replicates
    ]
    wanted = set(receivers)
    direct = [way for way in paths.adjacencies(sender) if way.peer.node in wanted]

    def on_link(access: Adjacency) -> dict[str, Interface]:
        ways = direct if floods else []
        return {way.peer.node: way.peer for way in ways if way.interface is access.interface}

    firsts = {way.interface.name: way for way in reversed(direct) if floods}
    trees = [_Tree(way, on_link(way), cost=way.cost) for way in firsts.values()]
    obstacles: list[tuple[int, SpecError]] = []
    gateways = paths.gateways(sender)
    ports = Counter((way.interface.name, way.peer.node) for way in gateways)
    for access in gateways:
        ingress, heard = access.peer.node, on_link(access)
        costs = paths.costs(ingress)
        branches = tuple(each for each in receivers if each in costs and each not in heard)
        if not branches:
            continue
        tails = [paths.costs(each) for each in branches]
        totals = {
            name: access.cost + costs[name] + sum(tail[name] for tail in tails)
            for name in candidates
            if name in costs
        }
        reach = len(heard) + len(branches)
        if not network.nodes[ingress].spec.role.classifies:
            obstacles.append((reach, not_an_ingress(network, flow, sender, ingress)))
        elif floods and ports[access.interface.name, ingress] > 1:
            obstacles.append((reach, _hears_twice(flow, sender, ingress)))
        elif not totals:
            obstacles.append((reach, _no_graft(flow, ingress)))
        else:
            graft = min(totals, key=totals.__getitem__)
            trees.append(_Tree(access, heard, branches, graft, totals[graft]))

    best = min(trees, key=lambda tree: (-tree.reached, tree.cost), default=None)
    for reach, error in obstacles:
        if best is None or reach > best.reached:
            raise error
    return best


def _hears_twice(flow: Flow, sender: str, ingress: str) -> SpecError:
    return SpecError.at(
        flow.where,
        f'"{ingress}" has several links to the LAN of "{sender}", so it would put each multicast '
        "packet on the tree more than once; keep one link, or give the flow a unicast address",
    )


def _no_graft(flow: Flow, ingress: str) -> SpecError:
    if flow.grafts:
        message = (
            f'graft router "{flow.grafts[0]}" cannot be reached from "{ingress}"; '
            "link them through routers, or name another"
        )
    else:
        message = (
            f'no router that can graft is reachable from "{ingress}"; '
            "give one the role graft or router"
        )
    return SpecError.at(flow.where, message)


def _flood(network: Network, tree: _Tree, copies: Copies) -> int | None:
    """Switches send a group's frames out of every port. Returns the copy that the ingress gets."""
    heard = {interface.hop.reverse: name for name, interface in tree.on_link.items()}
    made: dict[Hop, int | None] = {}
    for *before, hop in network.segments.flood(tree.access.hops[0]):
        parent = made[before[-1]] if before else None
        made[hop] = copies.add(parent, [hop], receiver=heard.get(hop))
    return made[tree.access.hops[-1]]


SCHEME = Scheme("p2mp", plan, keys=("address", "grafts"), is_tree=True)
