"""The study's connections to the worker on each machine. It relays messages between them."""

import os
import subprocess
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

from graftlab.errors import HostError
from graftlab.executors.multihost.inventory import Machine
from graftlab.executors.multihost.lab.proxies import ProxyMessage
from graftlab.executors.multihost.worker import Contribution
from graftlab.lab.backends.containers.failures import last_line
from graftlab.runtime.rpc import (
    SILENCE_S,
    Disconnected,
    HeartbeatChannel,
    Raised,
    RemoteCall,
    Returned,
)
from graftlab.runtime.watchdog import Watchdog

T = TypeVar("T")

_SHUTDOWN_S = 20.0
_LOG_BYTES = 4096


class _Connection:
    def __init__(self, machine: Machine, on_message: Callable[[object], None]) -> None:
        self.name = machine.endpoint.name
        self.log = os.memfd_create("graftlab-log")
        (stdin, outgoing), (incoming, stdout) = os.pipe(), os.pipe()
        try:
            self.process = subprocess.Popen(
                machine.command,
                stdin=stdin,
                stdout=stdout,
                stderr=self.log,
                start_new_session=True,  # Ctrl-C reaches only the study, which then disconnects
            )
        finally:
            os.close(stdin)
            os.close(stdout)
        self.channel = HeartbeatChannel(incoming, outgoing, on_message)

    def error(self, disconnected: Disconnected) -> HostError:
        if disconnected.silent:
            self.process.kill()
            return HostError(f"machine {self.name} has not answered for {SILENCE_S} s")
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        start = max(0, os.fstat(self.log).st_size - _LOG_BYTES)
        log = os.pread(self.log, _LOG_BYTES, start).decode(errors="replace").strip()
        why = last_line(log) if log else "its process has ended, or the connection to it"
        if "password" in why:
            why += "; graftlab needs a key for ssh, and sudo without a password"
        return HostError(f"machine {self.name} was lost: {why}")


class WorkerPool:
    """Calls the workers together. After any error, it can only be closed."""

    def __init__(self) -> None:
        self._connections: list[_Connection] = []
        self._inbox: SimpleQueue[tuple[int, object]] = SimpleQueue()
        self._participants: Sequence[int] = ()

    def add(self, machine: Machine) -> None:
        on_message = partial(self._on_message, len(self._connections))
        self._connections.append(_Connection(machine, on_message))

    def call(
        self,
        function: Callable[..., T],
        arguments: Mapping[int, tuple[object, ...]],
        on_notice: Callable[[int, object], None] = lambda *_: None,
    ) -> list[T]:
        """Runs a method of `Worker` at the same time on each machine that has `arguments`.

        During the call, the workers and `on_notice` know a machine by its index in `arguments`.
        """
        self._participants = list(arguments)
        channels = [self._connections[each].channel for each in self._participants]
        for channel, own_arguments in zip(channels, arguments.values(), strict=True):
            channel.send(RemoteCall(function, own_arguments))
        contributions: dict[int, bytes] = {}
        values: dict[int, T] = {}
        while len(values) < len(channels):
            sender, message = self._inbox.get()
            connection = self._connections[sender]
            match message:
                case Disconnected():
                    raise connection.error(message)
                case Raised():
                    message.raise_here(f"on machine {connection.name}: ")
                case Returned(value):
                    values[sender] = value
                case Contribution(value, for_all):
                    contributions[sender] = value
                    if len(contributions) == len(channels):
                        everything = [contributions.pop(each) for each in self._participants]
                        for index, channel in enumerate(channels):
                            channel.send(everything if for_all or not index else [])
                case _:
                    on_notice(self._participants.index(sender), message)
        return [values[each] for each in self._participants]

    def close(self) -> None:
        """Waits for the machines to take their labs down."""
        watchdog = Watchdog(_SHUTDOWN_S)
        for each in self._connections:
            each.channel.close()
        for each in self._connections:
            with suppress(subprocess.TimeoutExpired):
                each.process.wait(watchdog.left_s)
            each.process.kill()
            each.process.wait()
            os.close(each.log)

    def _on_message(self, sender: int, message: object) -> None:
        if isinstance(message, ProxyMessage):  # relay it at once: a repair may be waiting
            self._connections[self._participants[message.to]].channel.send(message)
        else:
            self._inbox.put((sender, message))
