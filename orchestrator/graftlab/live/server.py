"""Answers the requests that come to a lab's control socket."""

import errno
import itertools
import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from graftlab.errors import HostError, Location, SpecError
from graftlab.lab.lab import Lab
from graftlab.linux.sockets import peer_credentials
from graftlab.live import control
from graftlab.live.description import Description
from graftlab.live.namespace_handles import NamespaceHandle
from graftlab.runtime.lines import is_readable
from graftlab.runtime.watchdog import pause
from graftlab.spec.problems import quote

_REQUEST_S = 10.0


def claim_name(name: str, *, exact: bool) -> tuple[str, socket.socket]:
    """Binds the socket of a lab's name. Unless `exact`, it goes on to try NAME-2, NAME-3, ..."""
    listener = socket.socket(socket.AF_UNIX)
    others = () if exact else (f"{name}-{number}" for number in itertools.count(2))
    for candidate in itertools.chain([name], others):
        try:
            listener.bind(control.address_of(candidate))
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
        else:
            listener.listen()
            return candidate, listener
    listener.close()
    message = f"a lab named {quote(name)} is up already; take it down, or choose another name"
    raise SpecError.at(Location("--name"), message)


class ControlServer:
    """Serves from threads of its own, so the lab can be listed while it starts."""

    def __init__(self, listener: socket.socket, description: Description) -> None:
        self.description = description
        self._lock = threading.Lock()
        self._lab: Lab | None = None
        self._handles: dict[str, NamespaceHandle] = {}
        self._clients: dict[int, int] = {}  # a pidfd for each process that has entered a node
        threading.Thread(target=self._accept, args=(listener,), daemon=True).start()

    @contextmanager
    def serving(self, lab: Lab) -> Iterator[None]:
        self._lab = lab
        self.description["state"] = "up"
        try:
            yield
        finally:
            with self._lock:
                self._lab = None
                threading.Thread(target=self._resume_clients, daemon=True).start()
                for handle in self._handles.values():
                    handle.close()

    def _resume_clients(self) -> None:
        """Undoes Ctrl-Z: a lab cannot end until clients have reaped their commands."""
        while True:
            for pidfd in self._clients.values():
                with suppress(ProcessLookupError):
                    signal.pidfd_send_signal(pidfd, signal.SIGCONT)
            pause(0.5)

    def _accept(self, listener: socket.socket) -> None:
        while True:
            connection, _ = listener.accept()
            if peer_credentials(connection).user == os.geteuid():
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()
            else:
                connection.close()

    def _serve(self, connection: socket.socket) -> None:
        with connection, suppress(ConnectionError, TimeoutError):
            connection.settimeout(_REQUEST_S)
            request = control.receive(connection, _REQUEST_S)
            try:
                with self._lock:
                    answer = {"answer": self._answer(request, peer_credentials(connection).pid)}
            except HostError as error:
                answer = {"error": str(error)}
            except SpecError as error:
                answer = {"refusal": error.problems[0].message}
            control.send(connection, answer)

    def _answer(self, request: Any, client_pid: int) -> object:
        match request, self._lab:
            case {"ask": "describe"}, lab:
                if lab:
                    self._check(lab)
                return self.description
            case {"ask": "network", "node": node}, Lab() as lab if node in lab.namespaces:
                lab.admit_user(node)
                return lab.sandbox.path_of(lab.namespaces[node])
            case {"ask": "enter", "node": node}, Lab() as lab if node in lab.namespaces:
                lab.admit_user(node)
                self._track_client(client_pid)
                return self._handle(lab, node).pid
            case {"ask": "set_links", "change": change}, Lab() as lab:
                from graftlab.live.links import set_links  # slow to import

                set_links(lab, self.description["links"], **change)
                return self.description["links"]
            case _, None:
                raise HostError(f"the lab {self.description['name']} is starting or going down")
        raise HostError("the lab was started by another version of graftlab; start it again")

    def _check(self, lab: Lab) -> None:
        if logs := self.description["logs"]:
            failures = lab.nodes.programs.failures()
            self.description["warnings"] = [each.warning(logs) for each in failures]
        try:
            lab.sandbox.check()
        except HostError as error:
            self.description["state"] = "broken"
            self.description["error"] = str(error)

    def _handle(self, lab: Lab, node: str) -> NamespaceHandle:
        if node in self._handles and not self._handles[node].is_open:
            self._handles.pop(node).close()
        if node not in self._handles:
            self._handles[node] = NamespaceHandle(lab.nodes, node)
        return self._handles[node]

    def _track_client(self, pid: int) -> None:
        for known, pidfd in list(self._clients.items()):
            if is_readable(pidfd):  # it has ended
                os.close(self._clients.pop(known))
        if pid not in self._clients:
            with suppress(ProcessLookupError):
                self._clients[pid] = os.pidfd_open(pid)
