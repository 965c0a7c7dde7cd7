"""Does for RFC 4875's trees what a head end's IGP and path computation would.

It hears the routers' own reports of their links, and rewrites the leaves of each tree's tunnel.
"""

import json
import selectors
import socket
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import TYPE_CHECKING

from graftlab.errors import HostError
from graftlab.features.rfc4875.lab.head_ends import QUESTIONS, HeadEnds
from graftlab.features.rfc4875.plan.lsps import P2mpLsp
from graftlab.lab.backends.base import BuildContext, Nodes
from graftlab.lab.hook import Hook, Traffic
from graftlab.lab.tables import ResultTable
from graftlab.router.agent.client import RouterClient
from graftlab.spec.model import Event
from graftlab.spec.model.actions import Join, Membership, NodeUp, Restart

if TYPE_CHECKING:
    from graftlab.lab.lab import Lab


def attach(context: BuildContext, _nodes: Nodes, trees: Sequence[P2mpLsp]) -> Hook | None:
    """The hook is needed only if the trees may change."""
    may_change = context.case.spec.events or context.live
    return HeadEndHook(context, trees) if may_change and context.partition.leads else None


class HeadEndHook(Hook):
    """Once started, only its own thread touches the routers, so that no event waits for it."""

    def __init__(self, context: BuildContext, trees: Sequence[P2mpLsp]) -> None:
        self._context = context
        self._heads = HeadEnds(context.network, trees)
        self._clients: dict[str, RouterClient] = {}
        self._selector = context.stack.enter_context(selectors.DefaultSelector())
        pair = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._orders, self._ordered = (context.stack.enter_context(closing(each)) for each in pair)
        self._selector.register(self._ordered, selectors.EVENT_READ)

    def start(self, lab: "Lab") -> None:
        self._agents = lab.agents
        stack = self._context.stack
        stack.callback(self._hang_up_all)
        for router in self._heads.routers:
            self._dial(router)
        thread = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(self._orders.shutdown, socket.SHUT_WR)
        self._serving = thread.submit(self._serve)

    def handle(self, event: Event) -> None:
        action = event.action
        if isinstance(action, Membership):
            for flow in filter(action.concerns, self._context.case.spec.flows):
                self._order("member", flow.name, action.node, isinstance(action, Join))
        elif isinstance(action, Restart | NodeUp) and action.node in self._heads.routers:
            self._order("dial", action.node)

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        if self._serving.done():
            self._serving.result()  # raises what ended it, which must not pass for packet loss
        return ()

    def _order(self, *words: object) -> None:
        if not self._serving.done():
            self._orders.send(json.dumps(words).encode())

    def _hang_up_all(self) -> None:
        for router in list(self._clients):
            self._hang_up(router)

    def _serve(self) -> None:
        while all(self._take(key.data) for key, _ in self._selector.select()):
            for root, lines in self._heads.take_edits():
                self._send(root, {"request": "configure", "lines": lines})

    def _take(self, router: str | None) -> bool:
        """Reads what a router, or else the lab, has to say. False once the lab is ending."""
        if router is None:
            match json.loads(self._ordered.recv(1 << 16) or b"null"):
                case ["member", flow, host, member]:
                    self._heads.set_member(flow, host, member=member)
                case ["dial", name]:
                    with suppress(HostError):  # it has been killed again, and will be dialled again
                        self._dial(name)
                case _:
                    return False
        elif client := self._clients.get(router):
            try:
                messages = client.receive()
            except HostError:  # an event has killed its agent; the lab notices any other death
                self._hang_up(router)
                return True
            for message in messages:
                self._heads.receive(router, message)
        return True

    def _dial(self, router: str) -> None:
        self._hang_up(router)
        client = self._clients[router] = self._agents.connect(router)
        self._selector.register(client, selectors.EVENT_READ, router)
        for question in QUESTIONS:
            self._send(router, question)

    def _send(self, router: str, request: dict[str, object]) -> None:
        if client := self._clients.get(router):
            try:
                client.send(request)
            except HostError:
                self._hang_up(router)

    def _hang_up(self, router: str) -> None:
        if client := self._clients.pop(router, None):
            self._selector.unregister(client)
            client.close()
