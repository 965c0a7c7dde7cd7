"""The event loop: calls back when a descriptor is ready or a timer is due."""

import select
from collections.abc import Callable
from typing import Protocol

from graftlab.runtime.clock import Clock
from graftlab.runtime.timers import Timers, earliest

Callback = Callable[[float], None]  # it is given the clock's time, in seconds

_LONGEST_WAIT_S = 3600.0  # a peer can set a lifetime longer than epoll can wait


class Readable(Protocol):
    def fileno(self) -> int: ...


class Loop:
    """Each turn serves the ready descriptors, and then the deferred calls and the due timers.

    A callback that is both deferred and due, or deferred twice, is called once in that turn.
    """

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self._epoll = select.epoll()
        self._watched: dict[int, Callback] = {}
        self._files: set[int] = set()  # plain files, which epoll refuses: they are always ready
        self._timers: Timers[Callback] = Timers()
        self._idle_timers: Timers[Callback] = Timers()
        self._deferred: dict[Callback, None] = {}
        self._stopped = False

    def watch(
        self, source: Readable, ready: Callback, writing: bool = False, reading: bool = True
    ) -> None:
        """Calls `ready` when there is room for `writing`, or something for `reading`.

        A second call for the same source replaces the first.
        """
        descriptor = source.fileno()
        change = self._epoll.modify if descriptor in self._watched else self._epoll.register
        try:
            change(descriptor, reading * select.EPOLLIN | writing * select.EPOLLOUT)
        except PermissionError:
            self._files.add(descriptor)
        self._watched[descriptor] = ready

    def watch_commands(self, source: Readable, ready: Callback) -> None:
        """As `watch`, for the input by which the lab controls this process."""
        self.watch(source, ready)

    def unwatch(self, source: Readable) -> None:
        """Call this before closing the source."""
        descriptor = source.fileno()
        if self._watched.pop(descriptor, None) and descriptor not in self._files:
            self._epoll.unregister(descriptor)
        self._files.discard(descriptor)

    def call_at(self, deadline: float | None, callback: Callback, *, idle: bool = False) -> None:
        """Sets or moves the callback's timer. A deadline of None cancels it.

        An `idle` timer waits for a turn in which no descriptor is ready.
        """
        (self._idle_timers if idle else self._timers).set(callback, deadline)

    def defer(self, callback: Callback) -> None:
        """Calls it once this turn's descriptors have all been served."""
        self._deferred[callback] = None

    def next_deadline(self) -> float | None:
        return earliest((self._timers.next_deadline(), self._idle_timers.next_deadline()))

    def run(self) -> None:
        """Takes turns until `stop` is called."""
        while not self._stopped:
            self.turn()

    def stop(self) -> None:
        """Ends `run` after the present turn. Call it from a callback."""
        self._stopped = True

    def turn(self, most_s: float = _LONGEST_WAIT_S) -> bool:
        """Waits up to `most_s` for work, does it, and says whether there was any."""
        found = self._ready(self._wait_s(most_s))
        ready = [(each, self._watched[each]) for each in (*found, *self._files)]
        for descriptor, callback in ready:
            if self._watched.get(descriptor) is callback:  # unless an earlier one has closed it
                callback(self.clock.now())
        now = self.clock.now()
        for timers in (self._timers,) if ready else (self._idle_timers, self._timers):
            while due := timers.pop_due(now):
                self.defer(due)
        return self.run_deferred() or bool(ready)

    def run_deferred(self) -> bool:
        """Makes the deferred calls now, and says whether there were any."""
        any_deferred = bool(self._deferred)
        while self._deferred:
            batch, self._deferred = self._deferred, {}
            for callback in batch:
                callback(self.clock.now())
        return any_deferred

    def close(self) -> None:
        self._epoll.close()

    def _ready(self, wait_s: float) -> list[int]:
        return [descriptor for descriptor, _ in self._epoll.poll(wait_s)]

    def _wait_s(self, most_s: float) -> float:
        if self._files or self._deferred:
            return 0
        deadline = self.next_deadline()
        wait_s = None if deadline is None else self.clock.wait_s(deadline)
        return most_s if wait_s is None else min(wait_s, most_s)
