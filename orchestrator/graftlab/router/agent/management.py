"""A router's JSON interface: a Unix socket that takes requests and gives answers and events.

Its name is abstract, so it exists only in the router's network namespace and goes with the agent.
Such a socket has no file mode, so each caller's user is checked.
"""

import json
import os
import socket
import struct
from collections.abc import Sequence
from time import monotonic

from graftlab.router.agent import console
from graftlab.router.agent.client import ADDRESS
from graftlab.router.agent.router import Router
from graftlab.router.agent.service import Row
from graftlab.runtime.plain import to_plain

MOST_BYTES = 16 << 20  # of a request, and of what a caller has yet to read
_CREDENTIALS = struct.Struct("iII")


class ManagementSocket:
    def __init__(self, station: Router) -> None:
        self._station = station
        self._callers: list[_Caller] = []
        with station.entered():
            self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(ADDRESS)
        self._listener.listen()
        station.watch(self._listener, self._accept)
        station.on_settled = self._speak

    def close(self) -> None:
        for caller in self._callers:
            caller.close()
        self._station.unwatch(self._listener)
        self._listener.close()

    def _accept(self, _now: float) -> None:
        connection, _ = self._listener.accept()
        peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
        if _CREDENTIALS.unpack(peer)[1] == os.geteuid():
            self._callers.append(_Caller(self._station, connection))
        else:
            connection.close()

    def _speak(self, events: Sequence[Row]) -> None:
        """Nothing is said until the router has settled, so what is said holds for its packets."""
        for caller in self._callers:
            caller.speak(events)
        self._callers = [caller for caller in self._callers if caller.is_open]


class _Caller:
    def __init__(self, station: Router, connection: socket.socket) -> None:
        self.is_open = True
        self._station = station
        self._socket = connection
        self._subscribed = self._finished = False
        self._watching = False, True  # for writing, and for reading
        self._unread = bytearray()
        self._unsent = bytearray()
        self._answers: list[dict[str, object]] = []
        connection.setblocking(False)
        station.watch(connection, self._listen)

    def speak(self, events: Sequence[Row]) -> None:
        station = self._station
        if station.fault:
            self._answers = [each | {"ok": False, "error": station.fault} for each in self._answers]
        told = [{**each, "router": station.name, "time": monotonic()} for each in events]
        for message in (*self._answers, *(told if self._subscribed else ())):
            self._unsent += json.dumps(to_plain(message)).encode() + b"\n"
        self._answers = []
        try:
            if self._unsent:
                del self._unsent[: self._socket.send(self._unsent, socket.MSG_NOSIGNAL)]
        except BlockingIOError:
            pass
        except OSError:
            self.close()
        if len(self._unsent) > MOST_BYTES or (self._finished and not self._unsent):
            self.close()
        # The end of a caller's input is always ready to be read, and would keep the agent spinning.
        wanted = bool(self._unsent), not self._finished
        if self.is_open and wanted != self._watching:
            self._watching = wanted
            station.watch(self._socket, self._listen, *wanted)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._station.unwatch(self._socket)
            self._socket.close()

    def _listen(self, now: float) -> None:
        if self._finished:
            return
        try:
            data = self._socket.recv(1 << 18)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self._finished = not data
        self._unread += data or b"\n"
        if b"\n" in data or self._finished:
            *lines, self._unread = self._unread.split(b"\n")
            self._answers += (self._answer(line, now) for line in lines if line.strip())
        elif len(self._unread) > MOST_BYTES:
            self._answers.append({"ok": False, "error": f"a request is at most {MOST_BYTES} bytes"})
            self._unread, self._finished = bytearray(), True

    def _answer(self, line: bytearray, now: float) -> dict[str, object]:
        try:
            request = json.loads(line)
        except (ValueError, RecursionError) as error:
            return {"ok": False, "error": f"the line is not JSON: {error}"}
        fields = request if isinstance(request, dict) else {}
        tag = {"id": fields["id"]} if isinstance(fields.get("id"), int | str) else {}
        if fields.get("request") == "subscribe":
            self._subscribed = True
            return {**tag, "ok": True}
        return {**tag, **console.carry_out(self._station, request, now)}
