"""The topology as the routers' routes show it, much as BGP-LS would tell it to a controller.

Each router reports its next hop to each of its neighbours. An adjacency that lies on any shortest
path is also the next hop to the neighbour at its end, so these reports give all of IP's paths.
"""

from collections.abc import Iterator
from ipaddress import IPv4Address

from graftlab.lab.context import BuildContext
from graftlab.lab.controller.hook import ControllerHook
from graftlab.nims.link_state import LinkState
from graftlab.plan.model import Adjacency
from graftlab.plan.network.network import Network
from graftlab.plan.te.graph import TeGraph, te_graph_of
from graftlab.router.agent.client import Json

_NextHop = tuple[str | None, str | None]  # an interface and an address


class RoutedTopology:
    """Takes the routers' reports, without IO. Until a router reports, it has the planned routes."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._whole = te_graph_of(network)
        self._carriers = LinkState(self._whole.adjacencies)
        self._reported: dict[tuple[str, str], _NextHop] = {}  # by router and tracked address
        self._in_use = self._working = self._whole
        self._stale = True

    def opening_requests(self, router: str) -> Iterator[Json]:
        """Gives what to ask of a router on connecting to it."""
        addresses = dict.fromkeys(map(self._tracked, self._whole.adjacencies[router]))
        yield {"request": "configure", "lines": [f"ip track route {each}" for each in addresses]}
        for topic in ("tracked-routes", "interfaces"):
            yield {"request": "show", "topic": topic, "id": topic}

    def receive(self, router: str, message: Json) -> None:
        match message:
            case {"event": "route-changed"} | {"id": "tracked-routes"}:
                for row in message.get("rows", [message]):
                    self._reported[router, row["address"]] = row["interface"], row["next_hop"]
            case {"event": "link-down" | "link-up" as event, "interface": interface}:
                self._carriers.report(router, (interface, None), lost=event == "link-down")
            case {"id": "interfaces", "rows": rows}:
                dark = [(row["name"], None) for row in rows if not row["carrier"]]
                self._carriers.replace(router, dark)
            case _:
                return
        self._stale = True

    def in_use(self) -> TeGraph:
        """The adjacencies that routes take, and the working ones to hosts. Its paths are IP's.

        It is the same object until it changes.
        """
        self._refresh()
        return self._in_use

    def working(self) -> TeGraph:
        """Adds to `in_use` the adjacencies that have a carrier, and that no route has need of.

        No route can show the silent failure of such a one.
        """
        self._refresh()
        return self._working

    def _refresh(self) -> None:
        if not self._stale:
            return
        self._stale, lit = False, self._carriers.topology()
        if (in_use := self._whole.where(self._is_used)).adjacencies != self._in_use.adjacencies:
            self._in_use = in_use

        def works(each: Adjacency) -> bool:
            if self._in_use.has((each,)):
                return True
            if not (self._leads_to_router(each) and lit.has((each,))):
                return False
            routed = self._in_use.costs_to(each.peer.node).get(each.interface.node)
            return routed is not None and routed <= each.cost

        if (working := self._whole.where(works)).adjacencies != self._working.adjacencies:
            self._working = working

    def _is_used(self, adjacency: Adjacency) -> bool:
        router, port = adjacency.interface.node, adjacency.interface.name
        reported = self._reported.get((router, str(self._tracked(adjacency))))
        is_direct = reported == (port, str(adjacency.next_hop))
        if not self._leads_to_router(adjacency):
            return (is_direct or not reported) and self._carriers.topology().has((adjacency,))
        if reported:
            return is_direct
        return self._network.paths.step(router, adjacency.peer.node) == adjacency

    def _leads_to_router(self, adjacency: Adjacency) -> bool:
        return adjacency.peer.node in self._whole.adjacencies

    def _tracked(self, adjacency: Adjacency) -> IPv4Address:
        if self._leads_to_router(adjacency):
            return self._network.loopback(adjacency.peer.node)
        return adjacency.next_hop


class RoutedControllerHook(ControllerHook):
    """A controller of all the routers, whose `update` can read `topology`."""

    def __init__(self, context: BuildContext) -> None:
        super().__init__(context, context.network.routers)
        self.topology = RoutedTopology(context.network)

    def connected(self, router: str) -> None:
        for request in self.topology.opening_requests(router):
            self.send(router, request)

    def receive(self, router: str, message: Json) -> None:
        self.topology.receive(router, message)
