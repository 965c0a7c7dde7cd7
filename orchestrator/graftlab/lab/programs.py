"""The programs that a lab runs for its user. Each has a log, and is interrupted before the end."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from types import MappingProxyType

from graftlab.errors import HostError
from graftlab.lab.file_names import file_name
from graftlab.lab.host.process import PATIENCE_S, Process
from graftlab.lab.host.supervised import Failure, Program

# Starts native/supervisor.c on a node. It is given the node, a name for errors, and the log.
Supervise = Callable[[str, str, int], Process]


class Programs:
    def __init__(self, supervise: Supervise, logs: Path | None, stack: ExitStack) -> None:
        self._supervise, self._logs, self._stack = supervise, logs, stack
        self._started: list[Program] = []

    def start(
        self,
        node: str,
        command: str,
        label: str,
        environment: Mapping[str, str] = MappingProxyType({}),
    ) -> Program:
        """Starts a shell command, whose output goes to NODE-LABEL.log."""
        name = f"{file_name(f'{node}-{label}')}.log"
        supervisor = self._supervise(node, f"the command `{command}` on {node}", self._open(name))
        if not self._started:  # so that even a lab that fails stops them before its network
            self._stack.callback(self.stop)
        self._started.append(program := Program(supervisor, node, command, name, environment))
        return program

    def failures(self) -> tuple[Failure, ...]:
        """Lists the programs that have failed in the background so far."""
        return tuple(filter(None, (each.failure() for each in self._started)))

    def stop(self) -> None:
        """Interrupts them all at once, and waits until they have ended."""
        for program in self._started:
            program.interrupt()
        for program in self._started:
            program.await_all(PATIENCE_S)

    def _open(self, name: str) -> int:
        if self._logs is None:
            return os.memfd_create("graftlab-log")
        try:
            self._logs.mkdir(parents=True, exist_ok=True)
            return os.open(self._logs / name, os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0o666)
        except OSError as error:
            raise HostError(f"cannot write {self._logs / name}: {error.strerror}") from None
