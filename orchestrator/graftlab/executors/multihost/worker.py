"""The process on each machine. It carries out the study's calls until the connection ends."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TypeVar, cast

from graftlab.errors import HostError
from graftlab.executors.base import HostFacts
from graftlab.executors.local import LocalExecutor
from graftlab.executors.multihost.lab.proxies import ProxyMessage
from graftlab.executors.multihost.lab.run import PartitionResult, run_partition
from graftlab.executors.multihost.lab.tunnels import Endpoint, MachinePlacement, bound_to
from graftlab.frozen import frozen
from graftlab.lab.backends.containers import leftovers
from graftlab.lab.backends.netns import NetnsBackend
from graftlab.lab.engines import Engines
from graftlab.lab.host.description import describe_host
from graftlab.lab.host.sandbox import check_host
from graftlab.plan import Plan
from graftlab.runtime import rpc

T = TypeVar("T")

_POLL_S = 0.2
_SHUTDOWN_S = 15  # to take the lab down in order; after that, the kernel does it


@frozen
class Contribution:
    """A machine's value in an exchange. The pool passes all on, unread, once it has them all."""

    value: bytes
    for_all: bool  # or for the leader alone


class Worker:
    def __init__(self, incoming: int, outgoing: int) -> None:
        self.on_proxy_message: Callable[[ProxyMessage], None] = lambda _: None
        self._inbox: SimpleQueue[object] = SimpleQueue()
        self._channel = rpc.HeartbeatChannel(incoming, outgoing, self._on_message)

    def serve(self) -> None:
        rpc.serve(self._inbox.get, self._channel.send, self)

    def describe(self, own: Endpoint) -> tuple[str, HostFacts]:
        """Checks the host. Returns an id that is unique to its network stack, and its facts."""
        if os.geteuid():
            raise HostError("a lab needs root; log in as root, or set ansible_become=true")
        check_host()
        bound_to(own).close()
        leftovers.remove_dead_folders()
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        return f"{boot}{Path('/proc/self/ns/net').readlink()}", describe_host()

    def engines(self, plan: Plan, cuts: Sequence[frozenset[int]]) -> list[Engines]:
        return LocalExecutor(NetnsBackend()).engines(plan, cuts=cuts)

    def measure(
        self, plan: Plan, placement: MachinePlacement, own: int, capture: bool, logs: str
    ) -> PartitionResult:
        """Runs one partition. `logs` is the study's folder for logs, which errors should name."""
        with leftovers.scratch_folder() as scratch:
            captures = scratch / "captures" if capture else None
            own_logs = scratch / "logs"
            try:
                result = run_partition(plan, placement, own, self, captures, own_logs, rpc.notify)
            except HostError as error:
                raise HostError(str(error).replace(str(own_logs), logs)) from None
            finally:
                self._send_files(own_logs)
            self._send_files(scratch / "captures")
        return result

    def send(self, message: ProxyMessage) -> None:
        self._channel.send(message)

    def exchange(self, value: T, *, for_all: bool, meanwhile: Callable[[], None]) -> list[T]:
        self._channel.send(Contribution(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), for_all))
        while True:
            with suppress(Empty):
                values = cast(list[bytes], self._inbox.get(timeout=_POLL_S))
                return [pickle.loads(each) for each in values]
            meanwhile()

    def _send_files(self, folder: Path) -> None:
        for chunk in rpc.file_chunks(folder.name, folder):
            rpc.notify(chunk)
            self._channel.drain()  # so that no file is ever in memory whole

    def _on_message(self, message: object) -> None:
        if isinstance(message, ProxyMessage):
            self.on_proxy_message(message)
        elif isinstance(message, rpc.Disconnected):
            signal.pthread_kill(cast(int, threading.main_thread().ident), signal.SIGTERM)
        else:
            self._inbox.put(message)


def _shut_down(*_: object) -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    signal.alarm(_SHUTDOWN_S)
    sys.exit(1)


def main() -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, _shut_down)
    incoming, outgoing = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    Worker(incoming, outgoing).serve()
