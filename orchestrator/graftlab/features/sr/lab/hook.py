"""Connects the controller of replication segments to a lab's routers and events."""

from graftlab.features.sr.lab.controller import Controller
from graftlab.features.sr.plan.model import SrPlan
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.controller.hook import needs_controller
from graftlab.lab.controller.topology import RoutedControllerHook
from graftlab.lab.hook import Hook
from graftlab.router.agent.client import Json

_GATHER_S = 0.001  # how long it waits for the other routers' reports of one change


def attach(context: BuildContext, _nodes: Nodes, plan: SrPlan) -> Hook | None:
    return ReplicationHook(context, plan) if needs_controller(context) else None


class ReplicationHook(RoutedControllerHook):
    def __init__(self, context: BuildContext, plan: SrPlan) -> None:
        super().__init__(context)
        self._controller = Controller(context.network, plan, self.edit)
        self._seen: set[str] = set()
        self._gathering = False

    def connected(self, router: str) -> None:
        super().connected(router)
        if router in self._seen:
            self._controller.restore(router)
        self._seen.add(router)

    def membership_changed(self, flow: str, host: str, *, member: bool) -> None:
        self._controller.set_member(flow, host, member=member)

    def receive(self, router: str, message: Json) -> None:
        super().receive(router, message)
        if not self._gathering:
            self._gathering = True
            self.loop.call_at(self.loop.clock.now() + _GATHER_S, self._follow_topology)

    def update(self, now: float) -> None:
        self.loop.call_at(self._controller.advance(now), self.update)

    def _follow_topology(self, now: float) -> None:
        self._gathering = False
        self._controller.set_topology(self.topology.in_use())
        self._controller.set_working(self.topology.working())
        self.update(now)
