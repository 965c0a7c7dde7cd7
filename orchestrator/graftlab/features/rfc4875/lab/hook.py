"""Does for RFC 4875's trees what a head end's IGP and path computation would.

It hears the routers' own reports of their links, and rewrites the leaves of each tree's tunnel.
"""

from collections.abc import Sequence

from graftlab.features.rfc4875.lab.head_ends import OPENING_REQUESTS, HeadEnds
from graftlab.features.rfc4875.plan.model import P2mpLsp
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.controller.hook import ControllerHook, needs_controller
from graftlab.lab.hook import Hook
from graftlab.router.agent.client import Json
from graftlab.router.config.model import Tunnel


def attach(context: BuildContext, _nodes: Nodes, trees: Sequence[P2mpLsp]) -> Hook | None:
    return HeadEndHook(context, trees) if needs_controller(context) else None


class HeadEndHook(ControllerHook):
    def __init__(self, context: BuildContext, trees: Sequence[P2mpLsp]) -> None:
        def tunnels(root: str) -> Sequence[Tunnel]:
            planned, own = context.case.setups[root], context.network.nodes[root]
            return (*planned.config.tunnels, *own.config.tunnels)

        self._heads = HeadEnds(context.network, trees, tunnels)
        super().__init__(context, self._heads.routers)

    def connected(self, router: str) -> None:
        self._heads.restart(router)
        for request in OPENING_REQUESTS:
            self.send(router, request)

    def membership_changed(self, flow: str, host: str, *, member: bool) -> None:
        self._heads.set_member(flow, host, member=member)

    def receive(self, router: str, message: Json) -> None:
        self._heads.receive(router, message)

    def update(self, now: float) -> None:
        for root, lines in self._heads.take_edits():
            self.edit(root, lines)
