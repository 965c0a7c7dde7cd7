"""An event loop in a thread of its own, which serves sockets while the lab's thread is busy."""

import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import partial
from queue import SimpleQueue

from graftlab.lab.host.clocks import LabClock


class LoopThread:
    """Once it has started, other threads may use `loop` only through `call`."""

    def __init__(self, stack: ExitStack, clock: LabClock) -> None:
        self._stack = stack
        self.loop = stack.enter_context(closing(clock.new_loop()))
        self._calls: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._waker, self._woken = map(stack.enter_context, socket.socketpair())
        self._waker.setblocking(False)
        self.loop.watch(self._woken, self._make_calls)
        self._stopper, stopped = map(stack.enter_context, socket.socketpair())
        self.loop.watch_commands(stopped, lambda _: self.loop.stop())

    def start(self) -> None:
        """Runs the loop until the stack unwinds."""
        self._running = self._stack.enter_context(ThreadPoolExecutor(1)).submit(self.loop.run)
        self._stack.callback(self._stopper.close)

    def call(self, function: Callable[..., object], *arguments: object) -> None:
        self._calls.put(partial(function, *arguments))
        with suppress(OSError):  # it has been woken already, or has ended
            self._waker.send(b"\0")

    def check(self) -> None:
        """Raises the exception that ended the loop, if one did."""
        if self._running.done():
            self._running.result()

    def _make_calls(self, _now: float) -> None:
        self._woken.recv(1 << 16)
        while not self._calls.empty():
            self._calls.get()()
