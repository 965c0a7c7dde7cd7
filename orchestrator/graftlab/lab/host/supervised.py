"""A user's shell command on a node, with every process that comes of it.

native/supervisor.c runs it, keeps its output and interrupts it. This is the lab's end of that.
"""

import os
import re
import signal
from collections.abc import Iterator, Mapping
from pathlib import PurePath

from graftlab.errors import HostError
from graftlab.frozen import frozen
from graftlab.lab.host.process import Process
from graftlab.runtime.watchdog import Watchdog

# Only a shell knows how its jobs ended, so it stays to list them whenever one does. The command
# is in none of our arguments, where the user's own `pkill -f` would find it.
_SCRIPT = """exec 2>&1; eval "unset GRAFTLAB_COMMAND; $GRAFTLAB_COMMAND" 7>&-
{
    echo "ended $?"
    set +e
    LC_ALL=C
    trap jobs CHLD
    jobs
    until wait; do :; done
    jobs
} >&7 2> /dev/null
"""
_CHANGE_FOLDER = """cd "$GRAFTLAB_FOLDER" 2>&1 || exit; unset GRAFTLAB_FOLDER
"""
_REPORT = re.compile(r"(ended|failed) (-?\d+)")
_JOB = re.compile(r"\[\d+\][-+ ]+(?:(?:Done\(|Exit )(?P<status>\d+)|(?P<state>\w+(?: \w+)*))")
_NO_FAILURE = ("Running", "Done", "Stopped", "Suspended", "Broken pipe")
_LAST_LINES = 10
_LAST_BYTES = 4000


@frozen
class Failure:
    """What became of a flow's program that failed, or of any that failed in the background."""

    node: str
    command: str
    cause: str  # such as "failed with exit status 2"
    log: str  # the file's name
    last_lines: str
    flow: str | None = None  # the one that it sends or receives

    @property
    def headline(self) -> str:
        if self.flow is None:
            return f"the command `{self.command}` on {self.node} {self.cause} in the background"
        first, *rest = self.command.strip().splitlines()
        command = f"{first} ..." if rest else first
        return f"the command `{command}` of flow {self.flow} on {self.node} {self.cause}"

    def warning(self, logs: os.PathLike[str] | str) -> str:
        """`logs` is the folder in which the user will find its log."""
        if not self.last_lines:
            return f"{self.headline}, and printed nothing"
        lines = (f"    {line}" for line in self.last_lines.splitlines())
        return "\n".join([f"{self.headline}; {os.fspath(logs)}/{self.log} ends with:", *lines])


def cause_of(status: int) -> str:
    if status > 0:
        return f"failed with exit status {status}"
    return f"was ended by a signal ({signal.strsignal(-status)})"


class Program:
    """`supervisor` has just been started on the node, with its standard error going to the log.

    It waits for `begin`, and then runs the command, in `folder` if there is one.
    """

    def __init__(
        self,
        supervisor: Process,
        node: str,
        command: str,
        log: str,
        environment: Mapping[str, str],
        folder: PurePath | None = None,
    ) -> None:
        self.node, self.command, self.log = node, command, log
        self._supervisor = supervisor
        self._status: int | None = None
        self._cause: str | None = None
        self._own_status = 0  # the command's, if it ended before it was interrupted
        self._begun = self._interrupted = self._over = False
        settings = {**environment, "GRAFTLAB_COMMAND": command}
        script = _SCRIPT
        if folder:
            settings["GRAFTLAB_FOLDER"], script = str(folder), _CHANGE_FOLDER + script
        self._orders = (script, *(f"{name}={value}" for name, value in settings.items()))

    def begin(self) -> None:
        self._begun = True
        self._supervisor.send("".join(f"{text}\0" for text in (*self._orders, "")))

    def wait(self, timeout_s: float) -> int | None:
        """Gives the command's exit status, or None if it is still running after that long.

        A negative status is a signal. What the command put in the background may run on.
        """
        watchdog = Watchdog(timeout_s)
        while self._status is None and self._read_report(watchdog.left_s):
            continue
        return self._status

    def interrupt(self) -> None:
        """Has its processes sent SIGINT, and SIGKILL 2 s later. It does not wait for that."""
        if not self._begun:  # the supervisor ends only after a script
            self._orders = (":",)
            self.begin()
        self._supervisor.send("interrupt\n")

    def await_all(self, timeout_s: float) -> bool:
        """Waits until all its processes have ended and its log is whole. Says whether they have."""
        watchdog = Watchdog(timeout_s)
        while self._read_report(watchdog.left_s):
            continue
        return self._over

    def failure(self, flow: str | None = None) -> Failure | None:
        """Gives the first failure so far in the background. What we interrupted has not failed.

        For the program of a `flow`, which nobody waits for, the command's own status counts too.
        """
        self.await_all(0)
        cause = cause_of(self._own_status) if flow and self._own_status else self._cause
        if cause is None:
            return None
        return Failure(self.node, self.command, cause, self.log, self.last_lines(), flow)

    def output(self) -> Iterator[bytes]:
        return self._supervisor.whole_log()

    def last_lines(self) -> str:
        lines = self._supervisor.log()[-_LAST_BYTES:].splitlines()[-_LAST_LINES:]
        # They are for a terminal, which would obey control characters.
        return "\n".join("".join(filter(str.isprintable, line.expandtabs())) for line in lines)

    def _read_report(self, timeout_s: float) -> bool:
        if self._over:
            return False
        try:
            report = self._supervisor.answer(timeout_s)
        except HostError:  # it has ended, as it does after the last process
            self._over = True
            if self._status is None and not self._interrupted:
                raise
            if not self._supervisor.has_succeeded():
                self._note("was killed")
            return False
        if report is not None:
            self._take(report.decode(errors="replace"))
        return report is not None

    def _take(self, report: str) -> None:
        if report == "interrupting":
            self._interrupted = True
        elif found := _REPORT.fullmatch(report):
            if found[1] == "failed":
                self._note(cause_of(int(found[2])))
            elif self._status is None:  # the shell ends later than its command
                self._status = int(found[2])
                self._own_status = 0 if self._interrupted else self._status
        elif job := _JOB.match(report):
            if job["status"]:
                self._note(cause_of(int(job["status"])))
            elif not job["state"].startswith(_NO_FAILURE):
                self._note(f"was ended by a signal ({job['state']})")

    def _note(self, cause: str) -> None:
        if not self._interrupted:
            self._cause = self._cause or cause
