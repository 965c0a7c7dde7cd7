"""Reads the trees and bypasses that are in force out of the routers' configurations."""

from collections import Counter
from collections.abc import Iterator, Mapping
from ipaddress import IPv4Address

from graftlab.nims.config import NimsConfig
from graftlab.nims.mirror import Key, Mirror
from graftlab.nims.protection import BypassManager, ManagedBypass
from graftlab.nims.reconciler import Reconciler, SignalledLsp, graft_for
from graftlab.plan.model import Adjacency
from graftlab.plan.te.bypasses import Facility
from graftlab.plan.te.graph import Path, TeGraph, step_of
from graftlab.plan.te.tree import LspTree, TreeBranch, TreeVertex
from graftlab.plan.te.tree_lsps import TreeLsp
from graftlab.router.config.model import Graft, Tunnel


class Adoption:
    """Adopts all that it finds as wanted. Items that belong to no tree are left in `orphans`."""

    def __init__(self, config: NimsConfig, whole: TeGraph, mirrors: Mapping[str, Mirror]) -> None:
        self._whole = whole
        self.orphans: dict[tuple[str, Key], None] = {}
        self._routers = {config.loopbacks[name]: name for name in config.adjacencies}
        self._exits = {
            end: each
            for adjacencies in config.adjacencies.values()
            for each in adjacencies
            if (end := config.lsp_ends.get(step_of(each)))
        }
        self._tunnels: dict[tuple[str, int], Tunnel] = {}
        self._filtered: dict[tuple[str, str], Tunnel] = {}
        self._grafts: dict[tuple[IPv4Address, IPv4Address, int], Graft] = {}
        for name, mirror in mirrors.items():
            mirror.wanted.update(mirror.held or {})
            for key, item in mirror.wanted.items():
                if isinstance(item, Tunnel):
                    self._tunnels[name, item.number] = item
                    self._filtered.update({(name, each): item for each in item.filters})
                elif isinstance(item, Graft):
                    self._grafts[item.source, item.destination, item.tunnel_id] = item
                if not isinstance(key, IPv4Address):
                    self.orphans[name, key] = None

    def adopt_trees(self, reconciler: Reconciler) -> None:
        """Follows the packets from each sender's filter."""
        found: dict[tuple[str, int], SignalledLsp] = {}
        trees: list[LspTree] = []
        for access in reconciler.demand.accesses:
            sender, ingress = access.interface.node, access.peer.node
            tunnel = self._filtered.get((ingress, reconciler.demand.filters[sender]))
            if tunnel and (first := self._follow(ingress, tunnel, sender, found)):
                reconciler.firsts[sender] = first
                if not any(TreeVertex(sender) in each.branches for each in trees):
                    trees.append(_tree(access, first))
        reconciler.lsps = dict.fromkeys(found.values())
        reconciler.trees = tuple(trees)

    def adopt_bypasses(self, manager: BypassManager) -> None:
        for (head, number), tunnel in self._tunnels.items():
            adjacency = self._adjacency(head, tunnel.bypass) if tunnel.bypass else None
            if adjacency and (path := self._path(head, tunnel)):
                facility = Facility(step_of(adjacency), path[-1].peer.node)
                if facility not in manager.bypasses:
                    manager.bypasses[facility] = ManagedBypass(adjacency, path, tunnel)
                    self.orphans.pop((head, number), None)

    def _follow(
        self, head: str, tunnel: Tunnel, sender: str, found: dict[tuple[str, int], SignalledLsp]
    ) -> SignalledLsp | None:
        first = self._lsp(head, tunnel, sender)
        for lsp in (fresh := [first] if first else []):
            found[lsp.plan.head, lsp.tunnel.number] = lsp
            for key in self._outgoing(lsp):
                if key not in found and (new := self._lsp(key[0], self._tunnels[key], None)):
                    found[key] = new
                    fresh.append(new)
                if key in found:
                    lsp.feeds.append(found[key])
        return first

    def _outgoing(self, lsp: SignalledLsp) -> Iterator[tuple[str, int]]:
        keys = ((lsp.plan.tail, number) for number in lsp.graft.outgoing)
        return filter(self._tunnels.__contains__, keys)

    def _lsp(self, head: str, tunnel: Tunnel, sender: str | None) -> SignalledLsp | None:
        if (path := self._path(head, tunnel)) is None:
            return None
        plan = TreeLsp(head, path, sender, self._exits.get(tunnel.destination))
        incoming = tunnel.source, tunnel.destination, tunnel.number
        graft = self._grafts.get(incoming) or graft_for(tunnel)
        self.orphans.pop((head, tunnel.number), None)
        self.orphans.pop((plan.tail, graft.name), None)
        return SignalledLsp(plan, tunnel, graft, carried=True)

    def _path(self, head: str, tunnel: Tunnel) -> Path | None:
        last = self._exits.get(tunnel.destination)
        tail = last.interface.node if last else self._routers.get(tunnel.destination)
        path, node = [], head
        for address in tunnel.explicit_route:
            if not (adjacency := self._adjacency(node, address)):
                break
            path.append(adjacency)
            node = adjacency.peer.node
        # A route that a user has cut short is finished by IP routing.
        rest = self._whole.route(node, tail) if tail and node != tail else ()
        return None if tail is None or rest is None else (*path, *rest)

    def _adjacency(self, router: str, address: IPv4Address) -> Adjacency | None:
        for adjacency in self._whole.adjacencies[router]:
            if adjacency.peer.node in self._whole.adjacencies and (
                adjacency.next_hop == address or self._routers.get(address) == adjacency.peer.node
            ):
                return adjacency
        return None


def _tree(access: Adjacency, first: SignalledLsp) -> LspTree:
    branches: dict[TreeVertex, TreeBranch] = {}
    visits: Counter[str] = Counter()
    seen = {first}
    for parent, lsp in (pending := [(TreeVertex(access.interface.node), first)]):
        node = lsp.receiver or lsp.plan.tail
        if not (lsp.receiver and visits[node]):
            branches[vertex := TreeVertex(node, visits[node])] = TreeBranch(parent, lsp.whole_path)
            visits[node] += 1
            pending += [(vertex, each) for each in lsp.feeds if each not in seen]
            seen.update(lsp.feeds)
    return LspTree(access, branches)
