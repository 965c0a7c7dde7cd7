"""The client of a router's JSON interface."""

import json
import socket
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Self

from graftlab.errors import HostError, Location, Problem, SpecError
from graftlab.linux.sockets import enlarge_send_buffer
from graftlab.runtime.lines import LineReader, is_readable, json_line
from graftlab.runtime.watchdog import Watchdog

ADDRESS = "\0graftlab-router"
_TIMEOUT_S = 60.0

Json = dict[str, Any]


class RouterClient:
    """`configure`, `show` and `ask` wait for their answer. `send` and `receive` never wait."""

    def __init__(self, name: str, connection: socket.socket) -> None:
        self.name = name
        self._socket = connection
        self._reader = LineReader(connection)
        self._messages: deque[Json] = deque()

    @classmethod
    def connect(cls, name: str) -> Self:
        """Connects to the router. Call this inside its network namespace."""
        connection = socket.socket(socket.AF_UNIX)
        with suppress(PermissionError):  # on the virtual clock, a router reads only in its turn
            enlarge_send_buffer(connection)
        try:
            connection.connect(ADDRESS)
        except OSError as error:
            connection.close()
            raise HostError(f"the agent of {name} does not answer: {error.strerror}") from None
        return cls(name, connection)

    def configure(self, lines: str | Iterable[str], *, replace: bool = False) -> list[str]:
        """Applies all the statements or none, and returns what the configuration still lacks."""
        statements = lines.splitlines() if isinstance(lines, str) else list(lines)
        return list(self.ask("configure", lines=statements, replace=replace)["incomplete"])

    def show(self, topic: str) -> list[Json]:
        return list(self.ask("show", topic=topic)["rows"])

    def subscribe(self) -> None:
        self.ask("subscribe")

    def next_event(self, timeout_s: float = _TIMEOUT_S) -> Json | None:
        """Returns the next event since `subscribe`, or None if none comes in time."""
        return self._take(timeout_s, event=True)

    def ask(self, request: str, **fields: object) -> Json:
        """Returns the answer. Raises SpecError if the router refuses, HostError if it is gone."""
        self.send({"request": request, **fields})
        if (answer := self._take(_TIMEOUT_S, event=False)) is None:
            raise HostError(f"the agent of {self.name} did not answer within {_TIMEOUT_S:.0f} s")
        if not answer["ok"]:
            problems = answer.get("problems") or [{"line": 0, "message": answer["error"]}]
            raise SpecError(Problem(Location(self.name, p["line"]), p["message"]) for p in problems)
        return answer

    def send(self, request: Json) -> None:
        try:
            self._socket.sendall(json_line(request), socket.MSG_NOSIGNAL)
        except OSError:
            raise self._closed_error() from None

    def receive(self) -> list[Json]:
        """Returns the answers and events that have arrived."""
        self._read(0)
        messages, self._messages = list(self._messages), deque()
        return messages

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _take(self, timeout_s: float, *, event: bool) -> Json | None:
        watchdog = Watchdog(timeout_s)
        while True:
            for message in self._messages:
                if ("event" in message) == event:
                    self._messages.remove(message)
                    return message
            if not self._read(watchdog.left_s):
                return None

    def _read(self, timeout_s: float) -> bool:
        if not is_readable(self._socket, timeout_s):
            return False
        self._messages += map(json.loads, self._reader.read())
        if self._reader.ended:
            raise self._closed_error()
        return True

    def _closed_error(self) -> HostError:
        return HostError(f"the agent of {self.name} has closed the connection")
