"""Connects the NIMS to the routers' JSON sockets, and to the lab that started it.

The lab writes a line of JSON for each order: `start`, then `join` and `leave` for the hosts, and
`plug` and `unplug` for the management network. The core hears nothing of an `unplug`: the router
just falls silent.
"""

import gc
import json
import sys
from collections.abc import Callable
from functools import partial
from typing import TextIO

from graftlab.errors import HostError
from graftlab.nims.config import NimsConfig
from graftlab.nims.core import Nims
from graftlab.router.agent.client import RouterClient
from graftlab.runtime.lines import LineReader, serve_lines
from graftlab.runtime.loop import Loop
from graftlab.runtime.timers import earliest

_RECONNECT_S = 0.02


class Driver:
    def __init__(
        self,
        config: NimsConfig,
        connect: Callable[[str], RouterClient],
        journal: TextIO,
        loop: Loop,
    ) -> None:
        self._config = config
        self._connect = connect
        self._journal = journal
        self._loop = loop
        self._now = loop.clock.now
        self._nims: Nims | None = None
        self._clients: dict[str, RouterClient] = {}
        self._to_connect: dict[str, None] = {}
        self._readable: list[str] = []

    def run(self) -> None:
        """Runs until the lab closes standard input."""
        serve_lines(self._loop, LineReader(sys.stdin), self._on_order)

    def _on_order(self, line: bytes) -> None:
        match json.loads(line):
            case ["start", absent]:
                self._nims = Nims(self._config, map(tuple, absent), self._now())
            case ["join" | "leave" as verb, flow, host] if self._nims:
                self._nims.set_member(flow, host, member=verb == "join", now=self._now())
            case ["plug", routers]:
                self._to_connect.update(dict.fromkeys(routers))
            case ["unplug", routers]:
                for router in routers:
                    self._to_connect.pop(router, None)
                    self._close(router)
        self._loop.defer(self._advance)

    def _on_readable(self, router: str, _now: float) -> None:
        """Defers reading until this turn's orders are done, so an unplugged router is not heard."""
        self._readable.append(router)
        self._loop.defer(self._advance)

    def _advance(self, _now: float) -> None:
        if nims := self._nims:
            for router in filter(self._clients.__contains__, self._readable):
                self._receive(nims, router)
            self._readable.clear()
            self._connect_missing(nims)
            self._send(nims)
            retry = self._now() + _RECONNECT_S if self._to_connect else None
            self._loop.call_at(earliest((nims.next_deadline(), retry)), self._advance)

    def _connect_missing(self, nims: Nims) -> None:
        for router in list(self._to_connect):
            try:
                self._clients[router] = client = self._connect(router)
            except HostError:
                continue  # its agent is not back yet
            del self._to_connect[router]
            self._loop.watch(client, partial(self._on_readable, router))
            nims.connected(router)

    def _receive(self, nims: Nims, router: str) -> None:
        try:
            messages = self._clients[router].receive()
        except HostError:
            self._reconnect(nims, router)
        else:
            for message in messages:
                nims.receive(router, message, self._now())

    def _send(self, nims: Nims) -> None:
        was_ready = nims.has_adopted
        for router, request in nims.advance(self._now()):
            if client := self._clients.get(router):
                try:
                    client.send(dict(request))
                except HostError:
                    self._reconnect(nims, router)
        self._journal.writelines(json.dumps(entry) + "\n" for entry in nims.journal)
        self._journal.flush()
        nims.journal.clear()
        if nims.has_adopted and not was_ready:
            gc.freeze()  # or a later collection would search the whole network during a repair
            print("{}", flush=True)

    def _reconnect(self, nims: Nims, router: str) -> None:
        self._close(router)
        self._to_connect[router] = None
        nims.disconnected(router)

    def _close(self, router: str) -> None:
        if client := self._clients.pop(router, None):
            self._loop.unwatch(client)
            client.close()
