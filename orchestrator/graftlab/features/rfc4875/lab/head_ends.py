"""Computes the leaves of RFC 4875's trees, without IO: reports go in, statements come out."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import cycle, filterfalse
from typing import Any

from graftlab.features.rfc4875.plan.model import P2mpLsp
from graftlab.features.rfc4875.plan.routes import leaves_of, shortest_routes
from graftlab.nims.link_state import LinkState
from graftlab.nims.mirror import LSP_IDS
from graftlab.plan.network.network import Network
from graftlab.plan.te.graph import TeGraph, te_graph_of
from graftlab.plan.te.legs import Routes
from graftlab.router.config.model import Tunnel

# What to ask of a router on connecting to it, in this order.
OPENING_REQUESTS: tuple[dict[str, object], ...] = (
    {"request": "show", "topic": "interfaces", "id": "interfaces"},
    {"request": "show", "topic": "neighbours", "id": "neighbours"},
)
_LOSSES = {"link-down": True, "link-up": False, "neighbour-down": True, "neighbour-up": False}


class _Tree:
    def __init__(self, planned: P2mpLsp, lsp_ids: Iterator[int]) -> None:
        """The trees of one root share `lsp_ids`."""
        self.planned = planned
        self.members = set(planned.routes)
        self._lsp_ids = lsp_ids
        self._topology: tuple[TeGraph, TeGraph] | None = None  # the network's, and the tree's
        self.restart()

    def restart(self) -> None:
        """Returns to the planned routes, which are all that a restarted root has."""
        self.routes: Routes = self.planned.routes

    def edit(self, network: Network, working: TeGraph) -> list[str]:
        planned = self.planned
        if self._topology is None or self._topology[0] is not working:
            usable = TeGraph(planned.adjacencies).where(lambda each: working.has((each,)))
            self._topology = working, planned.leg.graph(working) if planned.leg else usable
        members = [each for each in planned.receivers if each in self.members]
        before = self.routes
        self.routes = after = shortest_routes(self._topology[1], planned.root, members, before)
        head = f"interface tunnel {planned.tunnel} tunnel mpls"
        lines = []
        if any(before.get(receiver, path) != path for receiver, path in after.items()):
            lines.append(f"{head} lsp-id {next(self._lsp_ids)}")  # RFC 4875 §14.1
        old, new = leaves_of(network, before), leaves_of(network, after)
        gone = filter({*old}.difference(new).__contains__, old)
        lines += (f"no {head} leaf {leaf.address}" for leaf in gone)
        for leaf in filter({*new}.difference(old).__contains__, new):
            route = ["explicit-route", *leaf.explicit_route] if leaf.explicit_route else []
            lines.append(" ".join(map(str, (head, "leaf", leaf.address, *route))))
        return lines


def _free_lsp_ids(tunnels: Iterable[Tunnel]) -> Iterator[int]:
    """Some routers tell a head end's LSPs apart by their IDs alone. The NIMS has the higher IDs."""
    taken = {each.lsp_id for each in tunnels}
    return cycle(filterfalse(taken.__contains__, range(2, LSP_IDS.start)))


class HeadEnds:
    def __init__(
        self,
        network: Network,
        trees: Sequence[P2mpLsp],
        tunnels: Callable[[str], Iterable[Tunnel]] = lambda root: (),
    ) -> None:
        """`tunnels` gives those that a root starts with. Their LSP IDs are never drawn."""
        used = {name for tree in trees for name, own in tree.adjacencies.items() if own}
        self.routers = sorted(used)
        self._network = network
        self._links = LinkState(te_graph_of(network).adjacencies)
        self._topology = self._links.topology()
        lsp_ids = {root: _free_lsp_ids(tunnels(root)) for root in {each.root for each in trees}}
        self._trees = [_Tree(each, lsp_ids[each.root]) for each in trees]
        self._stale: dict[_Tree, None] = {}

    def set_member(self, flow: str, host: str, *, member: bool) -> None:
        for tree in self._trees:
            if tree.planned.flow == flow:
                (tree.members.add if member else tree.members.discard)(host)
                self._stale[tree] = None

    def restart(self, router: str) -> None:
        for tree in (each for each in self._trees if each.planned.root == router):
            tree.restart()
            self._stale[tree] = None

    def receive(self, router: str, message: Mapping[str, Any]) -> None:
        """Takes an event, or the answer to one of OPENING_REQUESTS."""
        match message:
            case {"event": kind, "interface": interface} if kind in _LOSSES:
                self._links.report(router, (interface, message.get("address")), lost=_LOSSES[kind])
            case {"id": "interfaces", "rows": rows}:
                self._links.replace(router, [(r["name"], None) for r in rows if not r["carrier"]])
            case {"id": "neighbours", "rows": rows}:
                for row in rows:
                    loss = row["interface"], row["address"]
                    self._links.report(router, loss, lost=not row["up"])

    def take_edits(self) -> Iterator[tuple[str, list[str]]]:
        """Gives each root that needs a change, with statements that it must apply together."""
        topology = self._links.topology()
        stale = self._stale if topology is self._topology else self._trees
        self._topology, self._stale = topology, {}
        for tree in stale:
            if lines := tree.edit(self._network, topology):
                yield tree.planned.root, lines
