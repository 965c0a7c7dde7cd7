"""Finds what a run has left behind, and nothing that belongs to anybody else.

The caller is process 1 of a PID namespace of its own, with a mount namespace of its own. So every
other process that it sees, and all that those hold, came from its runs.
"""

import ctypes
import os
import re
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from graftlab.linux import netlink
from graftlab.linux.netns import entered_new

_PATIENCE_S = 60.0  # the kernel frees namespaces and BPF objects some time after their last use
# Linux's numbers.
_NEW_NSID, _GET_NSID = 88, 90
_NSID, _NAMESPACE_FD = 1, 3
_ANY_FAMILY = bytes(4)
_LISTINGS = ("link", "address", "route show table all", "-6 route show table all", "rule")
_FOLDERS = ("/run/netns", "/sys/fs/bpf")
_COUNTDOWNS = re.compile(r"\d+sec")


def isolate() -> None:
    """Starts this program anew as process 1. Its mounts are shared, as under systemd."""
    if os.getpid() != 1:
        unshare = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc"]
        os.execvp("unshare", [*unshare, sys.executable, *sys.argv])
    subprocess.run(["mount", "--make-rshared", "/"], check=True)


@contextmanager
def scratch_of_our_own() -> Iterator[None]:
    """An empty folder for temporary files, so that any file in it is one of our runs'."""
    usual = tempfile.gettempdir()
    with tempfile.TemporaryDirectory() as folder:
        tempfile.tempdir = os.environ["TMPDIR"] = folder
        try:
            yield
        finally:
            tempfile.tempdir = os.environ["TMPDIR"] = usual


def processes() -> dict[int, str]:
    """Gives the command line of each process except the caller."""
    found = {}
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            found[int(path.name)] = (path / "cmdline").read_text().replace("\0", " ")
    del found[os.getpid()]
    return found


def _running() -> list[str]:
    with suppress(ChildProcessError):  # orphans come to process 1
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    return [f"process {pid} {command}" for pid, command in processes().items()]


def temporary_files() -> list[str]:
    return [f"file {path}" for path in Path(tempfile.gettempdir()).glob("*")]


def _settings() -> set[str]:
    """A line for each of the host's network settings, mounts and names of kernel objects."""
    batch = " && ".join(f"ip -oneline -details {each}" for each in _LISTINGS)
    listed = subprocess.run(["sh", "-c", batch], capture_output=True, text=True, check=True).stdout
    lines = {f"setting {line}" for line in _COUNTDOWNS.sub("", listed).splitlines()}
    lines |= {f"mount {line}" for line in Path("/proc/self/mounts").read_text().splitlines()}
    lines |= {f"name {path}" for folder in _FOLDERS for path in Path(folder).glob("*")}
    for folder, _, names in os.walk("/proc/sys/net"):
        for path in (Path(folder, name) for name in names):
            with suppress(OSError):
                if path.stat().st_mode & 0o200:  # the others are counters
                    lines.add(f"setting {path} {path.read_text().strip()}")
    return lines


class Witness:
    """Notes the kernel's objects of a run, without holding them, to see later if they are gone."""

    def __init__(self) -> None:
        with entered_new():  # an id that it gives to a namespace lasts as long as that does
            self._ids = netlink.Netlink()
        self._libbpf = ctypes.CDLL("libbpf.so.1")
        self._bpf: set[tuple[str, int]] = set()
        self._before = _settings()
        self.namespaces = self.bpf_objects = 0  # how many it has followed in all

    def note(self) -> None:
        known = len(self._bpf)
        for folder in (Path(f"/proc/{pid}") for pid in processes()):
            with suppress(OSError):
                for path in (folder / "ns/net", *(folder / "fd").iterdir()):
                    with suppress(OSError):
                        target = path.readlink()
                        if target.name.startswith("net:"):
                            self._note_namespace(path)
                        elif "bpf" in target.name:
                            facts = (folder / "fdinfo" / path.name).read_text()
                            ids = re.findall(r"^(prog|map|link)_id:\s*(\d+)", facts, re.MULTILINE)
                            self._bpf |= {(kind, int(number)) for kind, number in ids}
        self.bpf_objects += len(self._bpf) - known

    def leftovers(self, *, thorough: bool = True, patience_s: float = _PATIENCE_S) -> list[str]:
        """Only a `thorough` look waits for the namespaces and BPF objects noted so far to go.

        A link lives in a namespace, so it is either the host's or goes with one of those.
        """
        deadline = time.monotonic() + patience_s
        while left := [*_running(), *(self._objects() if thorough else ())]:
            if time.monotonic() > deadline:
                break
            time.sleep(0.02)
        return [*left, *sorted(self._before ^ _settings())]

    def _note_namespace(self, path: Path) -> None:
        """Raises OSError if it is known already."""
        with path.open("rb") as held:
            # Only the open file tells which it is: a running process may have moved meanwhile.
            if os.path.samestat(os.fstat(held.fileno()), Path("/proc/self/ns/net").stat()):
                return
            request = netlink.attribute(_NSID, struct.pack("=i", -1))
            request += netlink.attribute(_NAMESPACE_FD, struct.pack("=i", held.fileno()))
            self._ids.ask(_NEW_NSID, _ANY_FAMILY + request, netlink.NLM_F_ACK)
        self.namespaces += 1

    def _objects(self) -> list[str]:
        self._bpf = {each for each in self._bpf if self._exists(*each)}
        namespaces = self._ids.ask(_GET_NSID, _ANY_FAMILY, netlink.NLM_F_DUMP)
        return [
            *("namespace" for _ in namespaces),
            *(f"BPF {kind} {number}" for kind, number in sorted(self._bpf)),
        ]

    def _exists(self, kind: str, number: int) -> bool:
        """Checks the list of ids, as opening the object would keep it for a while longer."""
        following = ctypes.c_uint32()
        getattr(self._libbpf, f"bpf_{kind}_get_next_id")(number - 1, ctypes.byref(following))
        return following.value == number
