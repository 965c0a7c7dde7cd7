"""Tells each leaf router which of its hosts are members, as IGMP or BGP would."""

from collections.abc import Sequence

from graftlab.features.mldp.lab.leaves import Leaves
from graftlab.features.mldp.plan.model import MldpLsp
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.controller.hook import ControllerHook, needs_controller
from graftlab.lab.controller.topology import RoutedTopology
from graftlab.lab.hook import Hook
from graftlab.router.agent.client import Json


def attach(context: BuildContext, _nodes: Nodes, lsps: Sequence[MldpLsp]) -> Hook | None:
    return LeafHook(context, lsps) if needs_controller(context) else None


class LeafHook(ControllerHook):
    """It follows the routes only if a host has several routers. The trees follow them alone."""

    def __init__(self, context: BuildContext, lsps: Sequence[MldpLsp]) -> None:
        self._leaves = leaves = Leaves(context.case.spec, lsps)
        self._topology = RoutedTopology(context.network) if leaves.needs_topology else None
        super().__init__(context, context.network.routers if self._topology else leaves.routers)

    def connected(self, router: str) -> None:
        for request in self._topology.opening_requests(router) if self._topology else ():
            self.send(router, request)
        if lines := list(self._leaves.restore(router)):
            self.edit(router, lines)

    def membership_changed(self, flow: str, host: str, *, member: bool) -> None:
        self._leaves.set_member(flow, host, member=member)

    def receive(self, router: str, message: Json) -> None:
        if self._topology:
            self._topology.receive(router, message)

    def update(self, now: float) -> None:
        if self._topology:
            self._leaves.set_topology(self._topology.in_use())
        for router, line in self._leaves.take_edits():
            self.edit(router, [line])
