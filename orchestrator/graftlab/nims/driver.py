"""Connects the NIMS to the routers' JSON sockets, and to the lab that started it.

The lab writes a line of JSON for each order: `start`, then `join` and `leave` for the hosts, and
`plug` and `unplug` for the management network. The core hears nothing of an `unplug`: the router
just falls silent.
"""

import gc
import json
import os
import selectors
from collections.abc import Callable
from time import monotonic
from typing import Any, TextIO

from graftlab.errors import HostError
from graftlab.nims.config import NimsConfig
from graftlab.nims.core import Nims
from graftlab.router.agent.client import RouterClient

_REDIAL_S = 0.02
_ORDERS = 0  # standard input


class Driver:
    def __init__(
        self, config: NimsConfig, connect: Callable[[str], RouterClient], journal: TextIO
    ) -> None:
        self._config = config
        self._connect = connect
        self._journal = journal
        self._nims: Nims | None = None
        self._clients: dict[str, RouterClient] = {}
        self._to_dial: dict[str, None] = {}
        self._unread = b""
        self._selector = selectors.DefaultSelector()
        self._selector.register(_ORDERS, selectors.EVENT_READ)

    def run(self) -> None:
        """Until the lab closes its end."""
        while True:
            ready = [key for key, _ in self._selector.select(self._timeout_s())]
            # Orders first, so that a router that has been unplugged is not heard.
            if any(key.fd == _ORDERS for key in ready) and not self._obey():
                return
            if nims := self._nims:
                for key in ready:
                    if key.data in self._clients:
                        self._listen(nims, key.data)
                self._dial(nims)
                self._speak(nims)

    def _timeout_s(self) -> float | None:
        deadline = self._nims.next_deadline() if self._nims else None
        waits = [max(0.0, deadline - monotonic())] if deadline else []
        return min([*waits, _REDIAL_S] if self._to_dial else waits, default=None)

    def _obey(self) -> bool:
        data = os.read(_ORDERS, 1 << 20)
        *lines, self._unread = (self._unread + data).split(b"\n")
        for line in lines:
            self._carry_out(json.loads(line))
        return bool(data)

    def _carry_out(self, order: Any) -> None:
        match order:
            case ["start", absent]:
                self._nims = Nims(self._config, map(tuple, absent), monotonic())
            case ["join" | "leave" as verb, flow, host] if self._nims:
                self._nims.set_member(flow, host, member=verb == "join", now=monotonic())
            case ["plug", routers]:
                self._to_dial.update(dict.fromkeys(routers))
            case ["unplug", routers]:
                for router in routers:
                    self._to_dial.pop(router, None)
                    self._hang_up(router)

    def _dial(self, nims: Nims) -> None:
        for router in list(self._to_dial):
            try:
                self._clients[router] = client = self._connect(router)
            except HostError:
                continue  # its agent is not back yet
            del self._to_dial[router]
            self._selector.register(client, selectors.EVENT_READ, router)
            nims.connected(router)

    def _listen(self, nims: Nims, router: str) -> None:
        try:
            messages = self._clients[router].receive()
        except HostError:
            self._lose(nims, router)
        else:
            for message in messages:
                nims.receive(router, message, monotonic())

    def _speak(self, nims: Nims) -> None:
        was_ready = nims.has_adopted
        for router, request in nims.advance(monotonic()):
            if client := self._clients.get(router):
                try:
                    client.send(dict(request))
                except HostError:
                    self._lose(nims, router)
        self._journal.writelines(json.dumps(entry) + "\n" for entry in nims.journal)
        self._journal.flush()
        nims.journal.clear()
        if nims.has_adopted and not was_ready:
            gc.freeze()  # or a later collection would search the whole network during a repair
            print("{}", flush=True)

    def _lose(self, nims: Nims, router: str) -> None:
        self._hang_up(router)
        self._to_dial[router] = None
        nims.disconnected(router)

    def _hang_up(self, router: str) -> None:
        if client := self._clients.pop(router, None):
            self._selector.unregister(client)
            client.close()
