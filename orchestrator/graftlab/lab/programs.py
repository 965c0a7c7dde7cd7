"""The programs that a lab runs for its user. Each has a log, and is interrupted before the end."""

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from itertools import chain, count
from pathlib import Path, PurePath
from types import MappingProxyType

from graftlab.errors import HostError
from graftlab.lab.file_names import file_name
from graftlab.lab.host.process import PATIENCE_S, Process
from graftlab.lab.host.supervised import Failure, Program

# Starts native/supervisor.c on a node. It is given the node, a name for errors, and the log.
Supervise = Callable[[str, str, int], Process]


class Programs:
    def __init__(
        self,
        supervise: Supervise,
        logs: Path | None,
        stack: ExitStack,
        on_node: Callable[[Path], PurePath] = PurePath,
    ) -> None:
        """`on_node` gives the path at which the nodes see a folder of the host."""
        self._supervise, self._logs, self._stack, self._on_node = supervise, logs, stack, on_node
        self._all: dict[str, Program] = {}  # by the name of the log
        self._started: list[Program] = []

    def start(
        self,
        node: str,
        command: str,
        label: str,
        environment: Mapping[str, str] = MappingProxyType({}),
    ) -> Program:
        """Starts a shell command, whose output goes to NODE-LABEL.log."""
        self._started.append(program := self.prepare(node, command, label, environment))
        program.begin()
        return program

    def prepare(
        self,
        node: str,
        command: str,
        label: str,
        environment: Mapping[str, str],
        folder: Path | None = None,
    ) -> Program:
        """Does the slow part of `start`. The caller begins the program, and sees to its failure."""
        stem = file_name(f"{node}-{label}")
        names = chain([f"{stem}.log"], (f"{stem}-{number}.log" for number in count(2)))
        name = next(each for each in names if each not in self._all)
        supervisor = self._supervise(node, f"the command `{command}` on {node}", self._open(name))
        if not self._all:  # so that even a lab that fails stops them before its network
            self._stack.callback(self.stop)
        place = self._on_node(folder) if folder else None
        self._all[name] = Program(supervisor, node, command, name, environment, place)
        return self._all[name]

    def failures(self) -> tuple[Failure, ...]:
        """Lists the programs from `start` that have failed in the background so far."""
        return tuple(filter(None, (each.failure() for each in self._started)))

    def stop(self) -> None:
        stop_all(self._all.values())

    def _open(self, name: str) -> int:
        if self._logs is None:
            return os.memfd_create("graftlab-log")
        try:
            self._logs.mkdir(parents=True, exist_ok=True)
            return os.open(self._logs / name, os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0o666)
        except OSError as error:
            raise HostError(f"cannot write {self._logs / name}: {error.strerror}") from None


def stop_all(programs: Collection[Program]) -> None:
    """Interrupts them all at once, and waits until they have ended."""
    for program in programs:
        program.interrupt()
    for program in programs:
        program.await_all(PATIENCE_S)
