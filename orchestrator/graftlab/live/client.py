"""Finds the labs that are up, and talks to their owners."""

import os
import signal
import socket
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import Any, NoReturn, Self

from graftlab.errors import HostError, Location, SpecError
from graftlab.lab.host.process import PATIENCE_S
from graftlab.linux.netns import entered
from graftlab.linux.sockets import peer_credentials
from graftlab.live import control
from graftlab.live.description import Description, LinkEntry, NodeEntry
from graftlab.router.agent.client import RouterClient
from graftlab.runtime.lines import is_readable

_BRIEFLY_S = 2.0


class LabGoneError(HostError):
    """No lab of this user listens at the address."""


def refuse_unknown(where: str, kind: str, name: str, choices: Collection[str]) -> NoReturn:
    from graftlab.spec.problems import hint, quote  # slow to import

    fix = hint(name, choices, f"{kind}s")
    raise SpecError.at(Location(where), f"there is no {kind} {quote(name)}; {fix}")


class LiveLab:
    """A handle on one running lab. It never refers to a later lab that takes the same name."""

    def __init__(self, address: str) -> None:
        self._address = address
        try:
            with self._connection() as connection:
                self._pid = peer_credentials(connection).pid
                self._owner = os.pidfd_open(self._pid)  # readable once the owner has ended
        except ProcessLookupError:
            raise LabGoneError("the lab is down") from None
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        os.close(self._owner)

    @contextmanager
    def _connection(self) -> Iterator[socket.socket]:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(PATIENCE_S)
            try:
                connection.connect(self._address)
                user = peer_credentials(connection).user
                if user != os.geteuid():
                    if user == 0:
                        raise HostError("labs belong to root; use sudo")
                    raise ConnectionRefusedError
                yield connection
            except (ConnectionError, BlockingIOError):
                raise LabGoneError("the lab is down") from None
            except TimeoutError:
                raise HostError(
                    f"the owner of a lab (process {self._pid}) does not answer; "
                    "`graftlab down` still ends it"
                ) from None

    def ask(self, what: str, patience_s: float = PATIENCE_S, **details: object) -> Any:
        if self.is_down:
            raise LabGoneError("the lab is down")
        with self._connection() as connection:
            control.send(connection, {"ask": what, **details})
            reply = control.receive(connection, patience_s)
        if "error" in reply:
            raise HostError(reply["error"])
        if "refusal" in reply:
            raise SpecError.at(Location(self.name), reply["refusal"])
        return reply["answer"]

    @property
    def is_down(self) -> bool:
        return self._closed or is_readable(self._owner)

    @cached_property
    def description(self) -> Description:
        """The lab's description, fetched once and then cached."""
        description: Description = self.ask("describe")
        return description

    def warnings(self) -> list[str]:
        """Asks which programs have failed. It gives up soon on a stuck or dead owner."""
        with suppress(HostError):
            return list(self.ask("describe", _BRIEFLY_S).get("warnings", ()))
        return []

    @property
    def name(self) -> str:
        return self.description["name"]

    def node(self, name: str) -> NodeEntry:
        if self.description["state"] == "starting":
            raise HostError(f"the lab {self.name} is still starting")
        nodes = {node["name"]: node for node in self.description["nodes"]}
        if name not in nodes:
            refuse_unknown(self.name, "node", name, nodes)
        return nodes[name]

    def link(self, first: str, second: str | None = None) -> LinkEntry:
        """Finds a link by its two ends, or by its name or title."""
        found = self._links(first, second)
        if found[1:]:
            self._refuse_ends(f"{len(found)} links join {first} and {second}", found)
        return found[0]

    def set_links(
        self, first: str, second: str | None, state: str | None, settings: Sequence[str]
    ) -> list[LinkEntry]:
        """Changes each link between two nodes, or one by name. Returns them as they then are.

        `state` is "up", "down" or None, and each setting is KEY=VALUE.
        """
        found, keys = self._links(first, second), {}
        if settings:
            from graftlab.spec.parse.link_changes import parse_change  # slow to import

            there, back = parse_change(settings)  # here, as a trace's path is the caller's
            keys = there.write() | ({"reverse": back.write()} if back.given else {})
        if not keys and not state:
            fix = "give up, down, or settings such as rate=10Mbit/s delay=5ms"
            raise SpecError.at(Location(self.name), f"nothing is changed; {fix}")
        links = [*map(self.description["links"].index, found)]
        start = found[0]["ends"][0]["node"] if second is None else first
        change = {"links": links, "first": start, "state": state, "keys": keys}
        entries = self.ask("set_links", change=change)
        return [entries[each] for each in links]

    def _links(self, first: str, second: str | None) -> list[LinkEntry]:
        links = self.description["links"]
        if second is None:
            named = {each["title"]: each for each in links}
            named |= {name: each for each in links if (name := each["name"])}
            if first not in named:
                refuse_unknown(self.name, "link", first, named)
            return [named[first]]
        ends = {self.node(first)["name"], self.node(second)["name"]}
        if not (found := [each for each in links if {end["node"] for end in each["ends"]} == ends]):
            near = [each for each in links if first in (end["node"] for end in each["ends"])]
            self._refuse_ends(f"no links join {first} and {second}", near)
        return found

    def _refuse_ends(self, cause: str, near: Sequence[LinkEntry]) -> NoReturn:
        fix = f"; name one of {', '.join(each['title'] for each in near)}" if near else ""
        raise SpecError.at(Location(self.name), cause + fix)

    @contextmanager
    def network_of(self, node: str) -> Iterator[int]:
        """Opens a descriptor of the node's network namespace."""
        namespace = os.open(self.ask("network", node=self.node(node)["name"]), os.O_RDONLY)
        try:
            yield namespace
        finally:
            os.close(namespace)

    def router(self, node: str) -> RouterClient:
        """Connects to a router's JSON interface."""
        if (role := self.node(node)["role"]) in ("host", "switch"):
            raise SpecError.at(
                Location(self.name),
                f"{node} is a {role}, and only routers take configuration; name a router, or use "
                "`graftlab exec`",
            )
        with self.network_of(node) as namespace, entered(namespace):
            return RouterClient.connect(node)

    def take_down(self) -> None:
        """Ends the lab, and waits until it is gone. An owner that ignores SIGTERM is killed."""
        for signals in ((signal.SIGTERM, signal.SIGCONT), (signal.SIGKILL,)):
            with suppress(ProcessLookupError):
                for number in signals:
                    signal.pidfd_send_signal(self._owner, number)
            if is_readable(self._owner, PATIENCE_S):
                return
        raise HostError(f"the owner of the lab (process {self._pid}) cannot be ended")


@contextmanager
def all_labs() -> Iterator[list[LiveLab]]:
    with ExitStack() as stack:
        labs = []
        for address in control.all_addresses():
            with suppress(LabGoneError):
                labs.append(stack.enter_context(LiveLab(address)))
        yield labs


def describe_all() -> list[Description]:
    found = []
    with all_labs() as labs:
        for lab in labs:
            with suppress(LabGoneError):
                found.append(lab.description)
    return sorted(found, key=lambda each: each["name"])


def find_lab(name: str) -> LiveLab:
    with suppress(LabGoneError):
        return LiveLab(control.address_of(name))
    refuse_unknown("graftlab", "lab", name, [each["name"] for each in describe_all()])
