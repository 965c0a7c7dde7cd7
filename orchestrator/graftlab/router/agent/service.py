"""The interface between a router and its services, each of which drives one protocol."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from random import Random
from typing import Protocol

from graftlab.router.agent.control import RouterSetup, ServiceStatus
from graftlab.router.agent.sent import SentLog
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.table import FibEntry, LabelTable
from graftlab.router.protocols.labels import LabelSpace
from graftlab.router.protocols.node import LocalNode
from graftlab.runtime.clock import Clock, RealClock
from graftlab.runtime.loop import Callback, Readable

Row = Mapping[str, object]  # a row of `show`, or an event; `to_plain` converts it for JSON
EMPTY = LabelTable()


class Watcher(Protocol):
    def watch(
        self, source: Readable, ready: Callback, writing: bool = False, reading: bool = True
    ) -> None:
        """Works like `Loop.watch`, and settles the router after each call of `ready`."""

    def unwatch(self, source: Readable) -> None:
        """Call this before closing the source."""


@dataclass
class ServiceContext:
    setup: RouterSetup
    node: LocalNode
    labels: LabelSpace  # shared by all of the router's services
    rng: Random
    entered: Callable[[], AbstractContextManager[None]]  # open sockets and /proc/sys inside this
    sockets: Watcher
    carrier: dict[int, bool]  # by interface index
    clock: Clock = field(default_factory=RealClock)
    tunnels: Mapping[int, FibEntry] = field(default_factory=dict)  # those that are up, by number
    services: Mapping[str, "Service"] = field(default_factory=dict)  # those running, by name
    events: list[Row] = field(default_factory=list)
    sent: SentLog = field(default_factory=SentLog)  # note each control message here

    def emit(self, event: str, **details: object) -> None:
        """Queues an event for the JSON interface. It is sent once the table is installed."""
        self.events.append({"event": event, **details})


class Service:
    """After anything happens, its router calls `advance`, installs `table`, then calls `flush`."""

    table: LabelTable = EMPTY  # this service's entries. Replace the object only when they change

    def configure(self, config: RouterConfig, now: float) -> None:
        """Takes a whole new configuration, and ignores any object that is incomplete.

        Raises SpecError, and changes nothing, if the configuration does not fit this router.
        """

    def link_changed(self, index: int, up: bool, now: float) -> None:
        """Handles an interface losing or regaining its carrier."""

    def advance(self, now: float) -> None:
        """Runs the timers that are due, and brings `table` up to date."""

    def flush(self) -> None:
        """Sends the queued messages. The labels that they advertise are installed by now."""

    def next_deadline(self) -> float | None:
        return None

    def retry(self, now: float) -> None:
        """Resends unanswered messages. It is called only while no router has anything to read."""

    def next_retry(self) -> float | None:
        return None

    def waiting(self) -> Sequence[str]:
        """Lists what must happen before traffic starts, as endings for "NODE waits for ..."."""
        return ()

    def period_s(self) -> float:
        """Gives the longest interval at which it now repeats a message, or 0 if it repeats none."""
        return 0.0

    def status(self) -> ServiceStatus:
        return ServiceStatus()

    def show(self, topic: str) -> Sequence[Row]:
        """Returns rows for a topic. Every service is asked, so several can add to `lsps`."""
        return ()

    def stop(self, now: float) -> None:
        """Starts the protocol's teardown, if it has one, because the lab is ending."""

    def is_leaving(self) -> bool:
        """Tells, after `stop`, whether it holds state that its neighbours will tear down."""
        return False

    def crash(self) -> None:
        """Does what the kernel does for a killed process, where the service stands in for it."""

    def close(self) -> None: ...
