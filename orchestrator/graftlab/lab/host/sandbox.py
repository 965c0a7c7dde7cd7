"""The namespaces and processes of one lab, which the kernel removes when their owner dies.

Nothing has a name on the host. Network namespaces are held by descriptors, and every process
lives in a PID namespace whose first process ends with ours. So labs cannot collide, and even
`kill -9` leaves nothing to clean up.
"""

import os
import resource
import subprocess
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from graftlab import shipped
from graftlab.errors import HostError, SpecError
from graftlab.lab.host.mounts import NodeView, enter_view
from graftlab.lab.host.process import Process
from graftlab.lab.host.programs import find_tool
from graftlab.linux.netns import NamespaceType, entered, entered_new, open_current
from graftlab.linux.procfs import SysctlFolder
from graftlab.runtime.watchdog import pause

_NEEDS_ROOT = "building a network needs root (CAP_SYS_ADMIN and CAP_NET_ADMIN); use sudo"
_DYING_S = 0.05  # from the closing of its sockets to its end


def check_host() -> None:
    """Finds the commonest obstacles before anything is made."""
    try:
        with entered_new():
            pass
    except PermissionError:
        raise HostError(_NEEDS_ROOT) from None
    find_tool("ip")
    shipped.native("graftlab-init")


def _write(proc: int, path: str, value: str) -> None:
    descriptor = os.open(path, os.O_WRONLY, dir_fd=proc)
    try:
        os.write(descriptor, value.encode())
    finally:
        os.close(descriptor)


def _apply_sysctls(proc: int, sysctls: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Writes the sysctls that differ from what is wanted, and gives their paths and values."""
    for name, value in sysctls.items():
        path = f"sys/{name.replace('.', '/')}"
        with suppress(FileNotFoundError):  # without the feature (IPv6, say) there is nothing to set
            if Path("/proc", path).read_text().strip() != value:
                _write(proc, path, value)
                yield path, value


class Sandbox:
    def __init__(self) -> None:
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))  # a few for each node
        self._namespaces: list[int] = []
        self._processes: list[Process] = []
        self._unwatched: list[Process] = []
        # New namespaces all start alike, so the first shows which sysctls need writing.
        self._differences: dict[object, list[tuple[str, str]]] = {}
        self._proc = SysctlFolder()
        with entered_new(NamespaceType.PID):
            self._init = Process("the lab's init", [str(shipped.native("graftlab-init"))])
            self.pids = open_current(NamespaceType.PID)

    @property
    def processes(self) -> Sequence[Process]:
        return tuple(self._processes)

    def add_namespace(self, sysctls: Mapping[str, str]) -> int:
        with entered_new():
            self._namespaces.append(open_current())
            wanted, proc = tuple(sysctls.items()), self._proc.take()
            if wanted in self._differences:
                for path, value in self._differences[wanted]:
                    _write(proc, path, value)
            else:
                self._differences[wanted] = list(_apply_sysctls(proc, sysctls))
        return self._namespaces[-1]

    def add_view(self, namespace: int, view: NodeView) -> tuple[int, int]:
        """Makes a node's mount and UTS namespaces, and gives their descriptors.

        Its /proc shows the lab's processes, and its /sys the devices of `namespace`.
        """

        def make() -> tuple[int, int]:
            with entered(namespace):
                enter_view(view)
            mounts, uts = (
                os.open(f"/proc/thread-self/ns/{n}", os.O_RDONLY) for n in ("mnt", "uts")
            )
            self._namespaces += mounts, uts
            # Only a process of the lab can mount its /proc. Some containers forbid even that.
            self.run(namespace, [find_tool("mount", "mount"), "-nt", "proc", "proc", "/proc"])
            return mounts, uts

        with ThreadPoolExecutor(1) as thread:  # which ends in those namespaces
            try:
                return thread.submit(make).result()
            except OSError as error:
                what = error.filename or "host name"
                raise HostError(f"cannot give a node its own {what}: {error.strerror}") from None

    @staticmethod
    def path_of(namespace: int) -> str:
        """Gives a path by which iproute2 can open the namespace."""
        return f"/proc/{Path('/proc/self').readlink()}/fd/{namespace}"

    @contextmanager
    def _inside(self, namespace: int) -> Iterator[None]:
        with entered(namespace), entered(self.pids, NamespaceType.PID):
            yield

    def start(
        self, namespace: int, name: str, argv: Sequence[str], descriptors: Sequence[int] = ()
    ) -> Process:
        with self._inside(namespace):
            self._processes.append(process := Process(name, argv, descriptors))
        return process

    def start_unwatched(
        self,
        namespace: int,
        name: str,
        argv: Sequence[str],
        log: int,
        descriptors: Sequence[int] = (),
    ) -> Process:
        """Starts a process whose end is no crash of the lab. Its standard error goes to `log`."""
        with self._inside(namespace):
            self._unwatched.append(process := Process(name, argv, descriptors, log))
        return process

    def run(
        self, namespace: int, argv: Sequence[str], **options: Any
    ) -> subprocess.CompletedProcess[str]:
        """Runs a program to its end, and returns what it printed."""
        options.setdefault("input", "")  # never the terminal
        with self._inside(namespace):
            return subprocess.run(
                argv,
                capture_output=True,
                text=True,
                errors="replace",
                start_new_session=True,
                **options,
            )

    def batch(self, namespace: int, tool: str, commands: Iterable[str], doing: str) -> None:
        """Runs commands of `ip` or `bridge`. The first that fails is an error."""
        if not (lines := list(commands)):
            return
        done = self.run(namespace, [find_tool(tool), "-batch", "-"], input="\n".join(lines) + "\n")
        if done.returncode:
            cause, _, number = done.stderr.strip().rpartition("Command failed -:")
            command = f" in `{tool} {lines[int(number) - 1]}`" if number.isdigit() else number
            raise HostError(f"cannot {doing}: {cause.strip()}{command}")

    def end(self, process: Process) -> None:
        """Kills one of its processes on purpose, so that `check` does not report a crash."""
        self._processes.remove(process)
        process.kill()
        process.reap()

    def check(self) -> None:
        """Raises if a process of the lab has died, so that a crash never passes for packet loss."""
        if self._init.has_hung_up():  # it cannot end before we have reaped the others
            raise HostError(f"{self._init.name} died (and the lab with it)")
        ended = [process for process in self._processes if process.has_ended()]
        # One that gave up may have done so because another had crashed.
        ended.sort(key=lambda each: (not each.was_signalled(), each.has_succeeded()))
        for process in ended:
            process.check()

    @contextmanager
    def reporting_crashes(self) -> Iterator[None]:
        """Names a crashed process in any error that it may have caused, such as a closed socket."""
        try:
            yield
        except (HostError, SpecError, OSError) as failure:
            pause(_DYING_S)
            try:
                self.check()
            except HostError as crash:
                if str(crash).partition(" (")[0] not in str(failure):
                    raise HostError(f"{crash}; and then {failure}") from None
            raise

    def close(self) -> None:
        self._init.kill()
        for process in (*self._processes, *self._unwatched):
            process.reap()
        while not self._init.has_ended():  # it waits until every other process is reaped
            self._reap_strays()
            pause(0.001)
        self._init.reap()
        self._proc.close()
        for descriptor in (self.pids, *self._namespaces):
            os.close(descriptor)

    def _reap_strays(self) -> None:
        """Reaps any process that was started, but not yet listed, when an interrupt came."""
        ours = os.fstat(self.pids).st_ino
        for pid in (int(path.name) for path in Path("/proc").iterdir() if path.name.isdigit()):
            with suppress(OSError):
                if pid != self._init.pid and Path(f"/proc/{pid}/ns/pid").stat().st_ino == ours:
                    os.waitpid(pid, os.WNOHANG)
