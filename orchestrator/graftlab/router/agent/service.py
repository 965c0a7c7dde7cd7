"""What a protocol's driver is given by its router, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from random import Random
from typing import Protocol

from graftlab.router.agent.control import RouterSetup, ServiceStatus
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.table import Entry, Table
from graftlab.router.protocols.labels import LabelSpace
from graftlab.router.protocols.node import Node
from graftlab.runtime.loop import Callback, Readable

Row = Mapping[str, object]  # of `show`; `to_plain` makes its values fit for JSON
EMPTY = Table()


class Watcher(Protocol):
    def watch(
        self,
        source: Readable,
        ready: Callback,
        writing: bool = False,
        reading: bool = True,
    ) -> None:
        """Calls `ready(now)` when there is room for `writing`, or something for `reading`.

        The router is settled afterwards. A second call for the same source replaces the first.
        """

    def unwatch(self, source: Readable) -> None:
        """Call this before closing the source."""


@dataclass
class Context:
    setup: RouterSetup
    node: Node
    labels: LabelSpace  # the router's only one
    rng: Random
    entered: Callable[[], AbstractContextManager[None]]  # open sockets and /proc/sys inside this
    sockets: Watcher
    carrier: dict[int, bool]  # by interface index
    tunnels: Mapping[int, Entry] = field(default_factory=dict)  # RSVP's that are up, by number
    services: Mapping[str, "Service"] = field(default_factory=dict)  # those running, by name
    events: list[Row] = field(default_factory=list)

    def emit(self, event: str, **details: object) -> None:
        """Tells the JSON interface's subscribers, once the table is in force."""
        self.events.append({"event": event, **details})


class Service:
    """After anything happens, its router calls `advance`, installs `table`, then calls `flush`."""

    table: Table = EMPTY  # its share of the router's. Replace the object only when it changes

    def configure(self, config: RouterConfig, now: float) -> None:
        """Takes a whole new configuration, and leaves out any object that is incomplete.

        Raises SpecError, having changed nothing, if it does not fit this router.
        """

    def link_changed(self, index: int, up: bool, now: float) -> None:
        """An interface has lost or regained its carrier."""

    def advance(self, now: float) -> None:
        """Runs the timers that are due, and brings `table` up to date."""

    def flush(self) -> None:
        """Sends what is waiting. The labels that it promises are in force by now."""

    def next_deadline(self) -> float | None:
        return None

    def retry(self, now: float) -> None:
        """Repeats what has had no answer. Called only while no router has anything to read."""

    def next_retry(self) -> float | None:
        return None

    def waiting(self) -> Sequence[str]:
        """What must happen before traffic starts, each as the end of "NODE waits for ..."."""
        return ()

    def status(self) -> ServiceStatus:
        return ServiceStatus()

    def show(self, topic: str) -> Sequence[Row]:
        """Asked of every service, so that several can add rows to `lsps`."""
        return ()

    def stop(self, now: float) -> None:
        """The lab is ending: says goodbye, if the protocol does."""

    def is_leaving(self) -> bool:
        """After `stop`: whether it still holds state that its neighbours' goodbyes will end."""
        return False

    def close(self) -> None: ...
