"""Trees as the routers see them: one-way LSPs, each of which feeds the next ones."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address

from graftlab.plan.model import Adjacency
from graftlab.plan.te.graph import Path
from graftlab.plan.te.tree import LspTree, TreeRules, TreeVertex
from graftlab.router.config.model import Tunnel


@dataclass(eq=False)
class TreeLsp:
    head: str
    path: Path  # between routers; empty if it ends where it starts
    sender: str | None  # the host whose filter feeds it, if it is not a graft
    exit: Adjacency | None  # the step to the host that it is bound to, if it is not grafted
    reach: frozenset[str] = frozenset()  # the hosts that get its packets
    feeds: list["TreeLsp"] = field(default_factory=list)

    @property
    def tail(self) -> str:
        return self.path[-1].peer.node if self.path else self.head


def lsps_of(trees: Iterable[LspTree], rules: TreeRules) -> list[TreeLsp]:
    return [lsp for tree in trees for lsp in _tree_lsps(tree, bidirectional=rules.shared)]


def _tree_lsps(tree: LspTree, *, bidirectional: bool) -> list[TreeLsp]:
    below: defaultdict[TreeVertex, frozenset[str]] = defaultdict(frozenset)
    for vertex, branch in reversed([*tree.branches.items()]):
        below[vertex] = below[vertex] or frozenset({vertex.node})
        below[branch.parent] |= below[vertex]
    hosts = below[tree.root] | {tree.root.node}

    lsps: dict[tuple[TreeVertex, TreeVertex], TreeLsp] = {}
    leaving = defaultdict(list)
    for near, far, path in tree.arcs(bidirectional=bidirectional):
        sends, ends = near.node in hosts, far.node in hosts
        is_down = far != tree.root and tree.branches[far].parent == near
        lsps[near, far] = lsp = TreeLsp(
            head=path[0].peer.node if sends else near.node,
            path=path[sends : len(path) - ends],
            sender=near.node if sends else None,
            exit=path[-1] if ends else None,
            reach=below[far] if is_down else hosts - below[near],
        )
        leaving[near].append((far, lsp))
    for (near, far), lsp in lsps.items():
        lsp.feeds = [each for beyond, each in leaving[far] if beyond != near]
    return list(lsps.values())


def explicit_route(path: Path) -> tuple[IPv4Address, ...]:
    return tuple(adjacency.next_hop for adjacency in path)


def steered(tunnel: Tunnel, rules: TreeRules) -> Tunnel:
    """Adds the rules' bandwidth and protection to a tunnel, if it is signalled at all."""
    if not tunnel.explicit_route:
        return tunnel
    return replace(tunnel, bandwidth_bps=rules.reserve_bps, fast_reroute=rules.protect)
