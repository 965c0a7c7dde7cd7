"""What runs on each machine: it carries out the study's calls, and ends with the connection."""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TypeVar, cast

from graftlab.errors import HostError
from graftlab.lab.containers import leftovers
from graftlab.lab.engines import Engines
from graftlab.lab.host import describe_host
from graftlab.lab.lab import running
from graftlab.lab.netns_backend import NetnsBackend
from graftlab.lab.sandbox import check_host
from graftlab.lab.split.doors import Parcel
from graftlab.lab.split.layout import Endpoint, Layout
from graftlab.lab.split.share import Split
from graftlab.lab.split.tunnels import bound_to
from graftlab.measure.case import Measurement, run_share
from graftlab.plan import Plan
from graftlab.study.far.calls import outcome
from graftlab.study.machines.wire import Call, Chunk, Lost, Offer, Wire
from graftlab.study.venue import LocalVenue

T = TypeVar("T")

_LOOK_EVERY_S = 0.2
_LEAVING_S = 15  # to take the lab down tidily; the kernel then does it
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class Report:
    measurement: Measurement | None  # the leader's
    wall_ns: int  # by which this machine's wall clock is ahead of the lab's clock


class Member:
    def __init__(self, incoming: int, outgoing: int) -> None:
        self.on_parcel: Callable[[Parcel], None] = lambda _: None
        self._inbox: SimpleQueue[object] = SimpleQueue()
        self._wire = Wire(incoming, outgoing, self._hear)

    def serve(self) -> None:
        while True:
            call = cast(Call, self._inbox.get())
            self._wire.send(outcome(call.function, self, *call.arguments))

    def describe(self, own: Endpoint) -> tuple[str, dict[str, str | int]]:
        """With what tells this network stack from any other."""
        if os.geteuid():
            raise HostError("a lab needs root; log in as root, or set ansible_become=true")
        check_host()
        bound_to(own).close()
        leftovers.remove_dead_folders()
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        return f"{boot}{Path('/proc/self/ns/net').readlink()}", describe_host()

    def engines(self, plan: Plan, cuts: Sequence[frozenset[int]]) -> list[Engines]:
        return LocalVenue(NetnsBackend()).engines(plan, cuts)

    def measure(self, plan: Plan, layout: Layout, own: int, capture: bool, logs: str) -> Report:
        """`logs` is where the study will keep any."""
        (case,), share = plan.cases, Split(layout, own, self)
        with leftovers.scratch_folder() as scratch:
            captures = scratch / "captures" if capture else None
            lab = running(plan.network, case, captures, logs=scratch / "logs", share=share)
            try:
                measurement = run_share(lab, plan.spec.duration_ns, self._wire.send)
            except HostError as error:
                self._send_files(scratch / "logs")
                raise HostError(str(error).replace(str(scratch / "logs"), logs)) from None
            self._send_files(scratch / "captures")
        return Report(measurement, time.time_ns() - time.monotonic_ns() + share.offset_ns)

    def send(self, parcel: Parcel) -> None:
        self._wire.send(parcel)

    def exchange(self, value: T, *, for_all: bool, meanwhile: Callable[[], None]) -> list[T]:
        self._wire.send(Offer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), for_all))
        while True:
            with suppress(Empty):
                values = cast(list[bytes], self._inbox.get(timeout=_LOOK_EVERY_S))
                return [pickle.loads(each) for each in values]
            meanwhile()

    def _send_files(self, folder: Path) -> None:
        for path in folder.glob("*"):
            with path.open("rb") as file:
                while data := file.read(_CHUNK_BYTES):
                    self._wire.send(Chunk(folder.name, path.name, data))
                    self._wire.drain()

    def _hear(self, message: object) -> None:
        if isinstance(message, Parcel):
            self.on_parcel(message)
        elif isinstance(message, Lost):
            signal.pthread_kill(cast(int, threading.main_thread().ident), signal.SIGTERM)
        else:
            self._inbox.put(message)


def _leave(*_: object) -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    signal.alarm(_LEAVING_S)
    sys.exit(1)


def main() -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, _leave)
    incoming, outgoing = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    Member(incoming, outgoing).serve()
