"""The caller's end of a router's JSON interface."""

import json
import select
import socket
from collections import deque
from collections.abc import Iterable
from time import monotonic
from typing import Any, Self

from graftlab.errors import HostError, Location, Problem, SpecError

ADDRESS = "\0graftlab-router"
_PATIENCE_S = 60.0

Json = dict[str, Any]


class RouterClient:
    """`configure`, `show` and `ask` wait for their answer. `send` and `receive` never wait."""

    def __init__(self, name: str, connection: socket.socket) -> None:
        self.name = name
        self._socket = connection
        self._unread = b""
        self._messages: deque[Json] = deque()

    @classmethod
    def connect(cls, name: str) -> Self:
        """Call this inside the router's namespace."""
        connection = socket.socket(socket.AF_UNIX)
        try:
            connection.connect(ADDRESS)
        except OSError as error:
            connection.close()
            raise HostError(f"the agent of {name} does not answer: {error.strerror}") from None
        return cls(name, connection)

    def configure(self, lines: str | Iterable[str], *, replace: bool = False) -> list[str]:
        """Applies all the statements or none, and gives what the configuration still lacks."""
        listed = lines.splitlines() if isinstance(lines, str) else list(lines)
        return list(self.ask("configure", lines=listed, replace=replace)["incomplete"])

    def show(self, topic: str) -> list[Json]:
        return list(self.ask("show", topic=topic)["rows"])

    def subscribe(self) -> None:
        self.ask("subscribe")

    def next_event(self, timeout_s: float = _PATIENCE_S) -> Json | None:
        """The next event since `subscribe`, or None if none comes in time."""
        return self._take(timeout_s, event=True)

    def ask(self, request: str, **fields: object) -> Json:
        """Raises SpecError if the router refuses, and HostError if it is gone."""
        self.send({"request": request, **fields})
        if (answer := self._take(_PATIENCE_S, event=False)) is None:
            raise HostError(f"the agent of {self.name} did not answer within {_PATIENCE_S:.0f} s")
        if not answer["ok"]:
            problems = answer.get("problems") or [{"line": 0, "message": answer["error"]}]
            raise SpecError(Problem(Location(self.name, p["line"]), p["message"]) for p in problems)
        return answer

    def send(self, request: Json) -> None:
        try:
            self._socket.sendall(json.dumps(request).encode() + b"\n", socket.MSG_NOSIGNAL)
        except OSError:
            raise self._gone() from None

    def receive(self) -> list[Json]:
        """The answers and events that have come."""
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
        deadline = monotonic() + timeout_s
        while True:
            for message in self._messages:
                if ("event" in message) == event:
                    self._messages.remove(message)
                    return message
            if not self._read(max(0.0, deadline - monotonic())):
                return None

    def _read(self, timeout_s: float) -> bool:
        waiter = select.poll()
        waiter.register(self._socket, select.POLLIN)
        if not waiter.poll(timeout_s * 1000):
            return False
        try:
            data = self._socket.recv(1 << 20)
        except OSError:
            data = b""
        if not data:
            raise self._gone()
        *lines, self._unread = (self._unread + data).split(b"\n")
        self._messages += map(json.loads, lines)
        return True

    def _gone(self) -> HostError:
        return HostError(f"the agent of {self.name} has closed the connection")
