"""Runs the user's programs on the nodes of a live lab."""

import ctypes
import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from graftlab.errors import HostError
from graftlab.lab.host.programs import find_tool
from graftlab.linux.netns import NamespaceType, entered
from graftlab.live.client import LiveLab

# $1 is the working directory, and the rest the command. A container may lack the user's shell.
_SCRIPT = """
cd "$1" || exit 125
shift
[ $# = 0 ] || exec "$@"
for shell in "$SHELL" /bin/bash /bin/sh; do [ -x "$shell" ] && exec "$shell"; done
"""
_FORWARDED = {
    *(signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM),
    *(signal.SIGUSR1, signal.SIGUSR2, signal.SIGALRM, signal.SIGWINCH),
}
_SI_KERNEL = 0x80
_PR_SET_PDEATHSIG = 1


def spawn(
    lab: LiveLab, node: str, argv: Sequence[str | os.PathLike[str]], **options: Any
) -> "subprocess.Popen[Any]":
    """Starts the command, or a shell if `argv` is empty, as our child. The options are Popen's."""
    nsenter = find_tool("nsenter", "util-linux")
    pid = lab.ask("enter", node=lab.node(node)["name"])  # of the node's namespace handle
    folder = options.pop("cwd", None)
    try:
        directory = Path(folder or ".").absolute()
        in_container = lab.description["backend"] != "netns"
        if not folder and not Path(f"/proc/{pid}/root{directory}").is_dir():
            if not in_container:
                raise HostError(
                    f"a private folder of {node} hides the working directory, {directory}; "
                    "change to another first"
                )
            directory = Path("/")
        enter = [nsenter, f"--target={pid}", "--mount", "--uts", "--ipc", "--net", "--"]
        command = [*enter, "/bin/sh", "-c", _SCRIPT, "graftlab", directory, *argv]
        pids = Path(f"/proc/{pid}/ns/pid")
        with pids.open("rb") as held, entered(held.fileno(), NamespaceType.PID):
            return subprocess.Popen(command, **options)
    except OSError as error:
        raise HostError(f"cannot start a command on {node}: {error.strerror}") from None


def run_in_foreground(lab: LiveLab, node: str, argv: Sequence[str]) -> int:
    """Runs the command and forwards signals to it. Returns its status as a shell would."""
    awaited = {*_FORWARDED, signal.SIGCHLD}
    prctl = ctypes.CDLL(None).prctl
    lab.ask("enter", node=lab.node(node)["name"])  # the slow step, while Ctrl-C still works
    terminal = _foreground_terminal()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    usual_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {*awaited, signal.SIGTTOU})

    def in_child() -> None:
        prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        signal.pthread_sigmask(signal.SIG_SETMASK, usual_mask)

    child = spawn(lab, node, argv, preexec_fn=in_child, close_fds=False)
    while child.poll() is None:
        caught = signal.sigwaitinfo(awaited)
        # A terminal's keys reach the command directly, but its hang-up only a session's leader.
        from_keys = caught.si_code == _SI_KERNEL and caught.si_signo != signal.SIGHUP
        if caught.si_signo in _FORWARDED and not from_keys:
            child.send_signal(caught.si_signo)
    if terminal is not None:  # a shell in the lab cannot name our process group to hand it back
        with suppress(OSError):
            os.tcsetpgrp(terminal, os.getpgrp())
    return child.returncode if child.returncode >= 0 else 128 - child.returncode


def _foreground_terminal() -> int | None:
    """Returns a descriptor of the terminal, if this process is in its foreground."""
    for descriptor in range(3):
        with suppress(OSError):
            if os.tcgetpgrp(descriptor) == os.getpgrp():
                return descriptor
    return None
