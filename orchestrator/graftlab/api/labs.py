"""`graftlab.open_lab`: a live lab as a context manager."""

import os
import socket as sockets
import subprocess
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from graftlab.api.specs import Settings, Source, Spec, as_words, check_backend, log, model_of
from graftlab.errors import Location, SpecError
from graftlab.linux.netns import entered
from graftlab.live.client import LiveLab, find_lab
from graftlab.live.commands import spawn
from graftlab.live.start import LabRequest, started
from graftlab.router.agent.client import RouterClient

LIVE_BACKENDS = ("netns", "docker", "containernet")

Command = Sequence[str | os.PathLike[str]]


@dataclass(frozen=True, kw_only=True)
class Flow:
    """What `sender` sends to `address` and `port` reaches `receivers`, by way of `delivery`."""

    name: str
    delivery: str
    sender: str
    receivers: tuple[str, ...]
    protocol: str  # udp or tcp
    address: str
    port: int
    source_port: int | None  # None if any will do


class Lab:
    """A running network, from `open_lab`. Its commands and sockets end with it."""

    def __init__(self, live: LiveLab, stack: ExitStack) -> None:
        self._live = live
        self._stack = stack
        self.name: str = live.name
        logs = live.description["logs"]
        self.logs: Path | None = Path(logs) if logs else None  # of the nodes' `run` commands
        nodes = live.description["nodes"]
        self.nodes: Mapping[str, str] = {node["name"]: node["role"] for node in nodes}
        self.flows: tuple[Flow, ...] = tuple(
            Flow(**{**flow, "receivers": tuple(flow["receivers"])})
            for flow in cast(list[dict[str, Any]], live.description["flows"])
        )

    def address(self, node: str) -> str:
        """Returns the node's loopback address, or else that of its first interface."""
        if (address := self._live.node(node)["address"]) is None:
            message = f"{node} has no address, as it is a switch or has no link"
            raise SpecError.at(Location(self.name), message)
        return address

    def popen(self, node: str, argv: Command, **options: Any) -> "subprocess.Popen[Any]":
        """Starts a command on a node. The options are those of `subprocess.Popen`."""
        if isinstance(argv, str | bytes) or not argv or {"shell", "executable"} & set(options):
            raise TypeError('give the command as a list: ["ping", "r1"] or ["sh", "-c", SCRIPT]')
        child = spawn(self._live, node, argv, **options)
        # The kernel ends a lab only when all its processes have been reaped.
        threading.Thread(target=child.wait, daemon=True).start()
        return child

    def run(
        self,
        node: str,
        argv: Command,
        *,
        input: str | bytes | None = None,
        timeout: float | None = None,
        check: bool = False,
        **options: Any,
    ) -> "subprocess.CompletedProcess[Any]":
        """Runs a command to its end like `subprocess.run`, and by default keeps its output."""
        usual = {
            "stdin": subprocess.DEVNULL if input is None else subprocess.PIPE,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
            "text": not isinstance(input, bytes),
        }
        if options.pop("capture_output", True) is False:
            del usual["stdout"], usual["stderr"]
        with self.popen(node, argv, **usual | options) as child:
            try:
                printed = child.communicate(input, timeout)
            except BaseException:
                child.kill()
                raise
        done = subprocess.CompletedProcess(argv, child.returncode, *printed)
        if check:
            done.check_returncode()
        return done

    def socket(
        self,
        node: str,
        family: int = sockets.AF_INET,
        type: int = sockets.SOCK_STREAM,
        proto: int = 0,
    ) -> sockets.socket:
        """Opens a socket on a node, for this process to use. It takes `socket.socket`'s options."""
        with self._live.network_of(node) as namespace, entered(namespace):
            return self._stack.enter_context(sockets.socket(family, type, proto))

    def router(self, node: str) -> RouterClient:
        """Opens a connection to a router's JSON interface."""
        return self._stack.enter_context(self._live.router(node))

    def set_link(
        self, a: str, b: str | None = None, state: str | None = None, **settings: object
    ) -> None:
        """Cuts, mends or reshapes each link between two nodes, or the one link named `a`.

        `state` is "down" or "up". The settings are those of the event `set_link`, as a spec writes
        them: `rate="10Mbit/s"`, `reverse={"loss": "1%"}`.
        """
        if state not in (None, "up", "down"):
            raise SpecError.at(Location("state"), f'{state!r} is unknown; use "up" or "down"')
        self._live.set_links(a, b, state, as_words(settings))

    def __repr__(self) -> str:
        return f"<graftlab.Lab {self.name!r}: {'down' if self._live.is_down else 'up'}>"


@contextmanager
def open_lab(
    spec: Spec | Source,
    *,
    case: str | None = None,
    name: str | None = None,
    settings: Settings | None = None,
    backend: str = "netns",
) -> Iterator[Lab]:
    """Starts a lab as `graftlab up` does. It ends with the block, or if this process dies."""
    check_backend(backend, LIVE_BACKENDS)
    request = LabRequest(model_of(spec, settings), case, name, backend)
    with started(request, log.warning, detach=False) as live, ExitStack() as stack:
        try:
            yield Lab(live, stack)
        finally:
            for message in live.warnings():
                log.warning("%s", message)


def connect(lab: str, node: str) -> RouterClient:
    """Connects to the JSON interface of a router, in a lab that `graftlab up` started."""
    with find_lab(lab) as live:
        return live.router(node)
