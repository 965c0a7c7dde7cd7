"""The study's connections to its machines, and all that it passes between them."""

import os
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import TypeVar, cast

from graftlab.errors import HostError
from graftlab.executors.multihost.channel import SILENCE_S, Call, Channel, Lost, Offer
from graftlab.executors.multihost.inventory import Machine
from graftlab.executors.multihost.lab.proxies import Parcel
from graftlab.executors.remote.calls import Raised, Returned
from graftlab.lab.backends.containers.failures import last_line

T = TypeVar("T")

_PARTING_S = 20.0
_LOG_BYTES = 4096


class _Connection:
    def __init__(self, machine: Machine, hear: Callable[[object], None]) -> None:
        self.name = machine.endpoint.name
        self.log = os.memfd_create("graftlab-log")
        (its_input, outgoing), (incoming, its_output) = os.pipe(), os.pipe()
        try:
            self.process = subprocess.Popen(
                machine.command,
                stdin=its_input,
                stdout=its_output,
                stderr=self.log,
                start_new_session=True,  # Ctrl-C is for the study, which then hangs up
            )
        finally:
            os.close(its_input)
            os.close(its_output)
        self.wire = Channel(incoming, outgoing, hear)

    def loss(self, lost: Lost) -> HostError:
        if lost.silent:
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
    """After an error it is good only for closing."""

    def __init__(self) -> None:
        self._connections: list[_Connection] = []
        self._inbox: SimpleQueue[tuple[int, object]] = SimpleQueue()
        self._cast: Sequence[int] = ()

    def add(self, machine: Machine) -> None:
        self._connections.append(_Connection(machine, partial(self._hear, len(self._connections))))

    def call(
        self,
        function: Callable[..., T],
        arguments: dict[int, tuple[object, ...]],
        hear: Callable[[int, object], None] = lambda *_: None,
    ) -> list[T]:
        """Runs a method of `Member` at once on each machine that has `arguments`.

        To each other, and to `hear`, they go by their order there.
        """
        self._cast = list(arguments)
        wires = [self._connections[each].wire for each in self._cast]
        for wire, own in zip(wires, arguments.values(), strict=True):
            wire.send(Call(function, own))
        offers: dict[int, bytes] = {}
        values: dict[int, T] = {}
        while len(values) < len(wires):
            sender, message = self._inbox.get()
            connection = self._connections[sender]
            match message:
                case Lost():
                    raise connection.loss(message)
                case Raised():
                    if isinstance(error := message.error(), HostError):
                        raise HostError(f"on machine {connection.name}: {error}")
                    raise error
                case Returned(value):
                    values[sender] = cast(T, value)
                case Offer(offered, for_all):
                    offers[sender] = offered
                    if len(offers) == len(wires):
                        everything = [offers.pop(each) for each in self._cast]
                        for place, wire in enumerate(wires):
                            wire.send(everything if for_all or not place else [])
                case _:
                    hear(self._cast.index(sender), message)
        return [values[each] for each in self._cast]

    def close(self) -> None:
        """Waits for the machines to take their labs down."""
        deadline = time.monotonic() + _PARTING_S
        for each in self._connections:
            each.wire.close()
        for each in self._connections:
            with suppress(subprocess.TimeoutExpired):
                each.process.wait(max(0.0, deadline - time.monotonic()))
            each.process.kill()
            each.process.wait()
            os.close(each.log)

    def _hear(self, sender: int, message: object) -> None:
        if isinstance(message, Parcel):  # at once, as a repair may be waiting for it
            self._connections[self._cast[message.to]].wire.send(message)
        else:
            self._inbox.put((sender, message))
