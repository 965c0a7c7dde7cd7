"""A lab's two clocks, with the ways in which the lab waits on them."""

import os
import random
import socket
import sys
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Protocol

from graftlab.errors import HostError
from graftlab.lab.host.process import PATIENCE_S, Process
from graftlab.lab.host.processor import ANY_PROCESSOR
from graftlab.lab.host.sandbox import Sandbox
from graftlab.linux.netns import entered
from graftlab.linux.sockets import peer_credentials
from graftlab.runtime.clock import Clock, RealClock, VirtualClock
from graftlab.runtime.lines import is_readable
from graftlab.runtime.loop import Loop
from graftlab.runtime.stepped import ADDRESS_VARIABLE, SteppedLoop
from graftlab.runtime.watchdog import Watchdog, pause

_FIRST_NS = 1000 * 10**9  # as on a real clock, any interval can be taken off the time
_CHECK_EVERY_S = 0.2


class LabClock(Clock, Protocol):
    def sleep_until(self, time_ns: int) -> None:
        """Lets the network run until then."""

    def settle(self) -> None:
        """Lets the lab's processes do all that they can without time passing."""

    def prefix_for(self, namespace: int) -> list[str]:
        """Gives what to put before a command so that its `open_loop` follows this clock."""

    def new_loop(self) -> Loop:
        """Makes a loop that follows this clock, for a thread of this process to run."""

    def sleep(self, seconds: float) -> None:
        self.sleep_until(self.now_ns() + round(seconds * 1e9))


class RealLabClock(RealClock, LabClock):
    def sleep_until(self, time_ns: int) -> None:
        pause(self.wait_s(time_ns / 1e9))

    def settle(self) -> None:
        """In real time they do so unasked."""

    def prefix_for(self, namespace: int) -> list[str]:
        return []

    def new_loop(self) -> Loop:
        return Loop(self)


class VirtualLabClock(VirtualClock, LabClock):
    """Drives native/virtual_clock.c. Its time moves only during `sleep_until`."""

    def __init__(self, sandbox: Sandbox, stack: ExitStack, processor: int) -> None:
        self._sandbox, self._stack = sandbox, stack
        if processor == ANY_PROCESSOR:  # it needs no quiet one, but must stay on the same one
            processor = random.SystemRandom().choice(sorted(os.sched_getaffinity(0)))
        self.processor = processor
        self._time_file = os.memfd_create("graftlab-time")
        stack.callback(os.close, self._time_file)
        os.write(self._time_file, _FIRST_NS.to_bytes(8, sys.byteorder))
        super().__init__(self._time_file)
        pair = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._descriptors, self._far_end = map(stack.enter_context, pair)
        self._listeners: list[socket.socket] = []  # one for each process that has yet to connect
        self._offered = 0

    def start(self, namespace: int, argv: list[str], files: Sequence[int]) -> Process:
        """Starts the program, whose first arguments are those of the link emulator."""
        own = self._time_file, self._far_end.fileno()
        argv = [*argv, str(self.processor), *map(str, own)]
        self._process = self._sandbox.start(namespace, "the virtual clock", argv, [*files, *own])
        self._far_end.close()
        return self._process

    def tell(self, command: str, *descriptors: int) -> None:
        """Sends a command that gets no answer, with the files that it takes."""
        self._process.tell(command)
        for descriptor in descriptors:
            socket.send_fds(self._descriptors, [b"\0"], [descriptor], socket.MSG_NOSIGNAL)

    def sleep_until(self, time_ns: int) -> None:
        while self._listeners:
            self._accept(self._listeners.pop(0))
        self.tell(f"run {time_ns}")
        watchdog, shown_ns = Watchdog(PATIENCE_S), self.now_ns()
        while self._process.answer(_CHECK_EVERY_S) is None:
            self._sandbox.check()
            if shown_ns != (shown_ns := self.now_ns()):
                watchdog.restart()
            elif watchdog.expired:
                raise HostError(f"the virtual clock has stood still for {PATIENCE_S:.0f} s")

    def settle(self) -> None:
        self.sleep_until(self.now_ns())

    def prefix_for(self, namespace: int) -> list[str]:
        self._offered += 1
        address = f"graftlab-clock-{self._offered}"
        with entered(namespace):
            listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listeners.append(self._stack.enter_context(listener))
        listener.bind(f"\0{address}")
        listener.listen()
        return ["env", f"{ADDRESS_VARIABLE}={address}"]

    def new_loop(self) -> Loop:
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        loop = SteppedLoop(self, self._stack.enter_context(theirs))
        self._add_participant(ours)
        return loop

    def _accept(self, listener: socket.socket) -> None:
        """Gives a new process the time, and keeps it on our processor: see native/rest.h."""
        with listener:
            self._await_input(listener)
            connection = self._stack.enter_context(closing(listener.accept()[0]))
        if (peer := peer_credentials(connection)).user != os.geteuid():
            raise HostError(f"user {peer.user} has connected to the lab's virtual clock")
        os.sched_setaffinity(peer.pid, {self.processor})
        socket.send_fds(connection, [b"\0"], [self._time_file], socket.MSG_NOSIGNAL)
        self._await_input(connection)
        self._add_participant(connection)

    def _add_participant(self, connection: socket.socket) -> None:
        with connection:
            for epoll in socket.recv_fds(connection, 1, 1)[1]:  # none, if it has just died
                self.tell("participant", connection.fileno(), epoll)
                os.close(epoll)

    def _await_input(self, source: socket.socket) -> None:
        watchdog = Watchdog(PATIENCE_S)
        while not is_readable(source, _CHECK_EVERY_S):
            self._sandbox.check()
            if watchdog.expired:
                raise HostError(f"a process did not join the virtual clock in {PATIENCE_S:.0f} s")
