"""Runs BIER's controller, which rewrites the routers' tables as routes and members change."""

from graftlab.features.bier.plan.controller import Controller
from graftlab.features.bier.plan.model import BierPlan
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.controller.hook import needs_controller
from graftlab.lab.controller.topology import RoutedControllerHook
from graftlab.lab.hook import Hook


def attach(context: BuildContext, _nodes: Nodes, plan: BierPlan) -> Hook | None:
    return BierHook(context, plan) if needs_controller(context) else None


class BierHook(RoutedControllerHook):
    def __init__(self, context: BuildContext, plan: BierPlan) -> None:
        super().__init__(context)
        self._controller = Controller(context.network, plan)
        self._controller.take_edits()  # the routers start with these

    def connected(self, router: str) -> None:
        super().connected(router)
        self._controller.restart(router)

    def membership_changed(self, flow: str, host: str, *, member: bool) -> None:
        self._controller.set_member(flow, host, member=member)

    def update(self, now: float) -> None:
        self._controller.follow(self.topology.in_use())
        for router, lines in self._controller.take_edits().items():
            self.edit(router, lines)
