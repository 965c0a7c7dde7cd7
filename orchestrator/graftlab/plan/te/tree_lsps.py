"""Trees as the routers see them: one-way LSPs, each of which feeds the next ones."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address

from graftlab.plan.model import Adjacency
from graftlab.plan.te.graph import Path
from graftlab.plan.te.tree import Rules, Tree, Vertex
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


def legs_of(trees: Iterable[Tree], rules: Rules) -> list[TreeLsp]:
    return [leg for tree in trees for leg in _legs(tree, both_ways=rules.shared)]


def _legs(tree: Tree, *, both_ways: bool) -> list[TreeLsp]:
    below: defaultdict[Vertex, frozenset[str]] = defaultdict(frozenset)
    for vertex, branch in reversed([*tree.branches.items()]):
        below[vertex] = below[vertex] or frozenset({vertex.node})
        below[branch.parent] |= below[vertex]
    hosts = below[tree.root] | {tree.root.node}

    legs: dict[tuple[Vertex, Vertex], TreeLsp] = {}
    leaving = defaultdict(list)
    for near, far, path in tree.arcs(both_ways=both_ways):
        sends, ends = near.node in hosts, far.node in hosts
        is_down = far != tree.root and tree.branches[far].parent == near
        legs[near, far] = leg = TreeLsp(
            head=path[0].peer.node if sends else near.node,
            path=path[sends : len(path) - ends],
            sender=near.node if sends else None,
            exit=path[-1] if ends else None,
            reach=below[far] if is_down else hosts - below[near],
        )
        leaving[near].append((far, leg))
    for (near, far), leg in legs.items():
        leg.feeds = [each for beyond, each in leaving[far] if beyond != near]
    return list(legs.values())


def explicit_route(path: Path) -> tuple[IPv4Address, ...]:
    return tuple(adjacency.next_hop for adjacency in path)


def steered(tunnel: Tunnel, rules: Rules) -> Tunnel:
    """With what the rules ask of RSVP, if the tunnel is signalled at all."""
    if not tunnel.explicit_route:
        return tunnel
    return replace(tunnel, bandwidth_bps=rules.reserve_bps, fast_reroute=rules.protect)
