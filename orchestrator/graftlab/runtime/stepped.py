"""The event loop of a process that follows the virtual clock.

It serves its sockets and timers only when native/virtual_clock.c steps it, and only one process is
stepped at a time. So what it does cannot depend on how the host schedules it.
"""

import math
import os
import select
import socket
import struct

from graftlab.runtime.clock import Clock, RealClock, VirtualClock
from graftlab.runtime.loop import Callback, Loop, Readable

ADDRESS_VARIABLE = "GRAFTLAB_VIRTUAL_CLOCK"  # the abstract socket at which the lab offers its clock

_NEVER = 2**63 - 1
_DEADLINE = struct.Struct("=q")
_MOST_TURNS = 100_000  # in one step; any more means a timer that is always due


def open_loop() -> Loop:
    """Makes the loop of a lab's process, on the clock that the lab has asked for."""
    if (address := os.environ.pop(ADDRESS_VARIABLE, None)) is None:
        return Loop(RealClock())
    steps = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    steps.connect(f"\0{address}")
    (time_file,) = socket.recv_fds(steps, 1, 1)[1]
    return SteppedLoop(VirtualClock(time_file), steps)


class SteppedLoop(Loop):
    def __init__(self, clock: Clock, steps: socket.socket) -> None:
        """Sends its epoll over `steps`, so that the virtual clock can see when it has work."""
        super().__init__(clock)
        self._steps = steps
        self._inputs = select.poll()
        self._inputs.register(steps, select.POLLIN)
        self._commands: dict[int, Callback] = {}
        self._ranks: dict[int, int] = {}
        self._watches = 0
        socket.send_fds(steps, [b"\0"], [self._epoll.fileno()])

    def watch(
        self, source: Readable, ready: Callback, writing: bool = False, reading: bool = True
    ) -> None:
        if source.fileno() not in self._watched:
            self._ranks[source.fileno()] = self._watches = self._watches + 1
        super().watch(source, ready, writing, reading)

    def watch_commands(self, source: Readable, ready: Callback) -> None:
        """Commands are carried out at once. The clock stands still while the lab sends them."""
        self._commands[source.fileno()] = ready
        self._inputs.register(source, select.POLLIN)

    def run(self) -> None:
        with self._steps:
            while not self._stopped:
                ready = [descriptor for descriptor, _ in self._inputs.poll()]
                if commands := [self._commands[each] for each in ready if each in self._commands]:
                    commands[0](self.clock.now())
                elif self._steps.recv(1):
                    self._steps.send(_DEADLINE.pack(self._step()))
                else:
                    return  # the lab has ended

    def _step(self) -> int:
        """Does all that can be done now, and returns the first time at which a timer is due."""
        for _ in range(_MOST_TURNS):
            if not self.turn(0):
                break
        else:
            raise RuntimeError("the work of one instant of virtual time never ends")
        if (deadline := self.next_deadline()) is None or deadline * 1e9 >= _NEVER:
            return _NEVER
        due_ns = math.floor(deadline * 1e9)
        while due_ns / 1e9 < deadline:
            due_ns += 1
        return due_ns

    def _ready(self, wait_s: float) -> list[int]:
        """Gives them in the order in which they were first watched, whichever was ready first."""
        found = self._epoll.poll(0, len(self._watched) or 1)
        return sorted((descriptor for descriptor, _ in found), key=self._ranks.__getitem__)
