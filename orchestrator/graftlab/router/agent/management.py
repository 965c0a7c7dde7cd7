"""The management socket, which serves a router's JSON interface: requests, answers and events.

It is a Unix socket with an abstract name, so it exists only in the router's network namespace and
disappears with the agent. Such a socket has no file mode, so each client's user is checked.
"""

import json
import os
import socket
from collections.abc import Sequence

from graftlab.linux.sockets import peer_credentials
from graftlab.router.agent import requests
from graftlab.router.agent.client import ADDRESS
from graftlab.router.agent.router import Router
from graftlab.router.agent.service import Row
from graftlab.runtime.lines import LineReader, json_line
from graftlab.runtime.plain import to_plain

MOST_BYTES = 16 << 20  # the limit on one request, and on the output that a client has not read


class ManagementSocket:
    def __init__(self, router: Router) -> None:
        self._router = router
        self._clients: list[_Client] = []
        with router.entered():
            self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(ADDRESS)
        self._listener.listen()
        router.watch(self._listener, self._accept)
        router.on_settled = self._send

    def close(self) -> None:
        for client in self._clients:
            client.close()
        self._router.unwatch(self._listener)
        self._listener.close()

    def _accept(self, _now: float) -> None:
        connection, _ = self._listener.accept()
        if peer_credentials(connection).user == os.geteuid():
            self._clients.append(_Client(self._router, connection))
        else:
            connection.close()

    def _send(self, events: Sequence[Row]) -> None:
        """Runs once the router has settled, so that answers and events match how it forwards."""
        for client in self._clients:
            client.send(events)
        self._clients = [client for client in self._clients if client.is_open]


class _Client:
    def __init__(self, router: Router, connection: socket.socket) -> None:
        self.is_open = True
        self._router = router
        self._socket = connection
        self._subscribed = self._input_ended = False
        self._watching = False, True  # for writing, and for reading
        self._reader = LineReader(connection)
        self._unsent = bytearray()
        self._answers: list[dict[str, object]] = []
        connection.setblocking(False)
        router.watch(connection, self._receive)

    def send(self, events: Sequence[Row]) -> None:
        router = self._router
        if router.fault:
            self._answers = [each | {"ok": False, "error": router.fault} for each in self._answers]
        stamped = [{**each, "router": router.name, "time": router.clock.now()} for each in events]
        for message in (*self._answers, *(stamped if self._subscribed else ())):
            self._unsent += json_line(to_plain(message))
        self._answers = []
        try:
            if self._unsent:
                del self._unsent[: self._socket.send(self._unsent, socket.MSG_NOSIGNAL)]
        except BlockingIOError:
            pass
        except OSError:
            self.close()
        if len(self._unsent) > MOST_BYTES or (self._input_ended and not self._unsent):
            self.close()
        # Once a client's input has ended it is always readable, and watching it would spin.
        wanted = bool(self._unsent), not self._input_ended
        if self.is_open and wanted != self._watching:
            self._watching = wanted
            router.watch(self._socket, self._receive, *wanted)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._router.unwatch(self._socket)
            self._socket.close()

    def _receive(self, now: float) -> None:
        if self._input_ended:
            return
        lines, rest = self._reader.read(), self._reader.unfinished
        if self._reader.ended:
            self._input_ended = True
            lines.append(bytes(rest))
        self._answers += (self._answer(line, now) for line in lines if line.strip())
        if len(rest) > MOST_BYTES:
            self._answers.append({"ok": False, "error": f"a request is at most {MOST_BYTES} bytes"})
            self._input_ended = True

    def _answer(self, line: bytes, now: float) -> dict[str, object]:
        try:
            request = json.loads(line)
        except (ValueError, RecursionError) as error:
            return {"ok": False, "error": f"the line is not JSON: {error}"}
        fields = request if isinstance(request, dict) else {}
        tag = {"id": fields["id"]} if isinstance(fields.get("id"), int | str) else {}
        if fields.get("request") == "subscribe":
            self._subscribed = True
            return {**tag, "ok": True}
        return {**tag, **requests.handle(self._router, request, now)}
