"""The sockets of all the routers of one process."""

import select
from collections.abc import Callable, Hashable
from time import monotonic
from typing import Generic, TypeVar

from graftlab.router.agent.service import Readable

Owner = TypeVar("Owner", bound=Hashable)


class Loop(Generic[Owner]):
    def __init__(self) -> None:
        self._epoll = select.epoll()
        self._watched: dict[int, tuple[Owner, Callable[[float], None]]] = {}

    def fileno(self) -> int:
        return self._epoll.fileno()

    def watch(
        self,
        owner: Owner,
        source: Readable,
        ready: Callable[[float], None],
        writing: bool = False,
        reading: bool = True,
    ) -> None:
        known = source.fileno() in self._watched
        change = self._epoll.modify if known else self._epoll.register
        change(source.fileno(), reading * select.EPOLLIN | writing * select.EPOLLOUT)
        self._watched[source.fileno()] = owner, ready

    def unwatch(self, source: Readable) -> None:
        if self._watched.pop(source.fileno(), None):
            self._epoll.unregister(source.fileno())

    def run(self, wait_s: float) -> list[Owner]:
        """Serves each socket that is ready, and gives their owners."""
        ready = [(each, self._watched[each]) for each, _ in self._epoll.poll(wait_s)]
        for descriptor, watched in ready:
            if self._watched.get(descriptor) is watched:  # unless an earlier one has closed it
                watched[1](monotonic())
        return [owner for _, (owner, _) in ready]
