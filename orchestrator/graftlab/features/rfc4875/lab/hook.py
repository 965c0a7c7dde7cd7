"""Does for RFC 4875's trees what a head end's IGP and path computation would.

It hears the routers' own reports of their links, and rewrites the leaves of each tree's tunnel.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from graftlab.errors import HostError
from graftlab.features.rfc4875.lab.head_ends import OPENING_REQUESTS, HeadEnds
from graftlab.features.rfc4875.plan.model import P2mpLsp
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.hook import Hook, LabControls, Traffic
from graftlab.lab.host.loop_thread import LoopThread
from graftlab.lab.tables import ResultTable
from graftlab.router.agent.client import RouterClient
from graftlab.router.config.model import Tunnel
from graftlab.spec.model import Event
from graftlab.spec.model.actions import JoinFlow, Membership, NodeUp, Restart


def attach(context: BuildContext, _nodes: Nodes, trees: Sequence[P2mpLsp]) -> Hook | None:
    """The hook is needed only if the trees may change."""
    may_change = context.case.spec.events or context.live
    return HeadEndHook(context, trees) if may_change and context.partition.leads else None


class HeadEndHook(Hook):
    """Once started, only its own thread touches the routers, so that no event waits for it."""

    def __init__(self, context: BuildContext, trees: Sequence[P2mpLsp]) -> None:
        self._context = context
        self._heads = HeadEnds(context.network, trees, self._tunnels)
        self._clients: dict[str, RouterClient] = {}

    def start(self, controls: LabControls) -> None:
        self._agents = controls.agents
        self._thread = LoopThread(self._context.stack, self._context.clock)
        self._loop = self._thread.loop
        self._context.stack.callback(self._hang_up_all)
        for router in self._heads.routers:
            self._dial(router)
        self._thread.start()

    def handle(self, event: Event) -> None:
        action = event.action
        if isinstance(action, Membership):
            for flow in filter(action.concerns, self._context.case.spec.flows):
                self._thread.call(self._set_member, flow.name, action)
        elif isinstance(action, Restart | NodeUp) and action.node in self._heads.routers:
            self._thread.call(self._redial, action.node)

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        self._thread.check()  # a failure there must not pass for packet loss
        return ()

    def _tunnels(self, root: str) -> Sequence[Tunnel]:
        planned, own = self._context.case.setups[root], self._context.network.nodes[root]
        return (*planned.config.tunnels, *own.config.tunnels)

    def _set_member(self, flow: str, action: Membership) -> None:
        self._heads.set_member(flow, action.node, member=isinstance(action, JoinFlow))
        self._loop.defer(self._send_edits)

    def _receive(self, router: str, _now: float) -> None:
        try:
            messages = self._clients[router].receive()
        except HostError:  # an event has killed its agent; the lab notices any other crash
            self._hang_up(router)
            return
        for message in messages:
            self._heads.receive(router, message)
        self._loop.defer(self._send_edits)

    def _send_edits(self, _now: float) -> None:
        for root, lines in self._heads.take_edits():
            self._send(root, {"request": "configure", "lines": lines})

    def _redial(self, router: str) -> None:
        self._hang_up(router)
        with suppress(HostError):  # it has been killed again, and will be dialled again
            self._dial(router)

    def _dial(self, router: str) -> None:
        client = self._clients[router] = self._agents.connect(router)
        self._loop.watch(client, partial(self._receive, router))
        for request in OPENING_REQUESTS:
            self._send(router, request)

    def _send(self, router: str, request: dict[str, object]) -> None:
        if client := self._clients.get(router):
            try:
                client.send(request)
            except HostError:
                self._hang_up(router)

    def _hang_up(self, router: str) -> None:
        if client := self._clients.pop(router, None):
            self._loop.unwatch(client)
            client.close()

    def _hang_up_all(self) -> None:
        for router in list(self._clients):
            self._hang_up(router)
