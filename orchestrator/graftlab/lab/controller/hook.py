"""A hook that stands in for a controller: it hears the routers, and edits their configurations."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from graftlab.errors import HostError
from graftlab.lab.context import BuildContext
from graftlab.lab.hook import Hook, LabControls, Traffic
from graftlab.lab.host.loop_thread import LoopThread
from graftlab.lab.tables import ResultTable
from graftlab.router.agent.client import Json, RouterClient
from graftlab.spec.model import Event
from graftlab.spec.model.actions import JoinFlow, Membership, NodeUp, Restart

Done = Callable[[], None]


def needs_controller(context: BuildContext) -> bool:
    """Only a lab that may change needs one. Of several machines, the leader runs it."""
    return bool(context.case.spec.events or context.live) and context.partition.leads


@dataclass
class _Edit:
    """Statements for one router, and whom to tell once they are in force."""

    lines: list[str] = field(default_factory=list)
    waiting: list[Done] = field(default_factory=list)


class ControllerHook(Hook):
    """A subclass overrides `connected`, `membership_changed`, `receive` and `update`.

    All four are called in the hook's own thread, so that no event waits for the controller. Only
    that thread may call `edit` and `send`, or use `loop`.
    """

    def __init__(self, context: BuildContext, routers: Iterable[str]) -> None:
        self.context = context
        self._routers = dict.fromkeys(routers)
        self._clients: dict[str, RouterClient] = {}
        self._unsent: defaultdict[str, _Edit] = defaultdict(_Edit)
        self._unanswered: defaultdict[str, list[_Edit]] = defaultdict(list)

    def connected(self, router: str) -> None:
        """The lab is new, or the router has restarted and is back at its planned configuration.

        After restarts in quick succession, it may be called twice for the same agent.
        """

    def membership_changed(self, flow: str, host: str, *, member: bool) -> None:
        """A host has joined or left a flow, which may be of any delivery."""

    def receive(self, router: str, message: Json) -> None:
        """Takes an event, or the answer to a request that was given to `send`."""

    def update(self, now: float) -> None:
        """Called once after each batch of news. It is the place to call `edit`."""

    def edit(self, router: str, lines: Iterable[str], done: Done | None = None) -> None:
        """Queues statements. All that one turn of the loop has for a router are applied at once.

        `done` is called when the router forwards by them, or has been found dead. `update` follows.
        """
        edit = self._unsent[router]
        edit.lines += lines
        edit.waiting += filter(None, [done])
        self.loop.defer(self._send_edits)

    def send(self, router: str, request: Json) -> None:
        """Sends a request at once, unless the router is dead."""
        if client := self._clients.get(router):
            try:
                client.send(request)
            except HostError:
                self._hang_up(router)

    def is_connected(self, router: str) -> bool:
        return router in self._clients

    def start(self, controls: LabControls) -> None:
        self._agents = controls.agents
        self._thread = LoopThread(self.context.stack, self.context.clock)
        self.loop = self._thread.loop
        self.context.stack.callback(self._hang_up_all)
        for router in self._routers:
            self._dial(router)
        self._thread.start()

    def handle(self, event: Event) -> None:
        action = event.action
        if isinstance(action, Membership):
            self._thread.call(self._change_membership, action)
        elif isinstance(action, Restart | NodeUp) and action.node in self._routers:
            self._thread.call(self._redial, action.node)

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        self._thread.check()  # a failure there must not pass for packet loss
        return ()

    def _change_membership(self, action: Membership) -> None:
        for flow in filter(action.concerns, self.context.case.spec.flows):
            self.membership_changed(flow.name, action.node, member=isinstance(action, JoinFlow))
        self.loop.defer(self.update)

    def _read(self, router: str, _now: float) -> None:
        try:
            messages = self._clients[router].receive()
        except HostError:  # an event has killed its agent; the lab notices any other crash
            self._hang_up(router)
            return
        for message in messages:
            match message:
                case {"ok": False}:
                    raise HostError(f"{router} refused its controller: {message['error']}")
                case {"id": "edit"}:
                    _finish(self._unanswered[router].pop(0))
                case {"id": "subscribe"}:
                    pass
                case _:
                    self.receive(router, message)
        self.loop.defer(self.update)

    def _send_edits(self, _now: float) -> None:
        edits, self._unsent = self._unsent, defaultdict(_Edit)
        for router, edit in edits.items():
            if self.is_connected(router):
                self._unanswered[router].append(edit)
                self.send(router, {"request": "configure", "lines": edit.lines, "id": "edit"})
            elif edit.waiting:
                _finish(edit)
                self.loop.defer(self.update)

    def _redial(self, router: str) -> None:
        self._hang_up(router)
        with suppress(HostError):  # it has been killed again, and will be dialled again
            self._dial(router)
        self.loop.defer(self.update)

    def _dial(self, router: str) -> None:
        client = self._clients[router] = self._agents.connect(router)
        self.loop.watch(client, partial(self._read, router))
        self.send(router, {"request": "subscribe", "id": "subscribe"})
        self.connected(router)

    def _hang_up(self, router: str) -> None:
        """Drops the edits that were meant for this agent, as the next one starts afresh."""
        self._close(router)
        for edit in (*self._unanswered.pop(router, ()), self._unsent.pop(router, _Edit())):
            _finish(edit)
        self.loop.defer(self.update)

    def _close(self, router: str) -> None:
        if client := self._clients.pop(router, None):
            self.loop.unwatch(client)
            client.close()

    def _hang_up_all(self) -> None:
        for router in list(self._clients):
            self._close(router)


def _finish(edit: _Edit) -> None:
    for done in edit.waiting:
        done()
