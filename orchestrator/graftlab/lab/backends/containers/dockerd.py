"""A dockerd of our own, which changes nothing on the host and ends with its owner.

It has private network, mount and PID namespaces. Its socket lies in its own /run, which we reach
through /proc.
"""

import fcntl
import itertools
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from socket import AF_UNIX, if_nameindex, socket
from typing import IO

from graftlab.frozen import frozen
from graftlab.lab.backends.containers import cache, leftovers
from graftlab.lab.backends.containers.failures import StepError, last_line
from graftlab.lab.backends.containers.needs import listener
from graftlab.lab.host.programs import find_program
from graftlab.runtime.watchdog import Watchdog, pause

_START_TIMEOUT_S = 300.0  # enough for an emulated processor
_STOP_S = 30.0
# Process 1 of the namespace, started in the data folder. Its input ends when its owner does.
HOSTS_OPT = Path("/run/opt")  # where it finds the host's /opt, which we hide
# On Ubuntu, /etc/resolv.conf is a link into the /run that we hide, so the file is put back.
_INIT = """
resolver=$(cat /etc/resolv.conf) || true
for folder in /run /opt /etc/docker; do
    [ ! -d $folder ] || mount -n -t tmpfs graftlab $folder
    [ $folder != /run ] || [ ! -d /opt ] || { mkdir /run/opt; mount -n --rbind /opt /run/opt; }
done
if [ "$resolver" ] && [ ! -e /etc/resolv.conf ]; then
    mkdir -p "$(dirname "$(readlink -m /etc/resolv.conf)")"
    printf '%s\\n' "$resolver" > /etc/resolv.conf
fi
mkdir /run/data
mount -n --no-canonicalize --bind . /run/data
exec 3<&0
"$@" &
daemon=$!
{ read -r nothing <&3 || kill $daemon; } &
wait $daemon
"""
_OPTIONS = (
    "--host=unix:///run/docker.sock",
    "--data-root=/run/data",
    "--bridge=none",
    "--iptables=false",
    "--ip6tables=false",
    "--ip-forward=false",
    "--ip-masq=false",
    "--exec-opt=native.cgroupdriver=cgroupfs",  # systemd is not to be reached from in here
)


@frozen
class Dockerd:
    address: str
    pid: int
    output: IO[bytes]

    def log(self) -> str:
        return _text(self.output)


def _text(file: IO[bytes]) -> str:
    return os.pread(file.fileno(), 1 << 24, 0).decode(errors="replace")


@contextmanager
def private_dockerd(*, online: bool = False) -> Iterator[Dockerd]:
    """Starts a dockerd. One that is `online` stays in the host's network, to fetch an image."""
    if online and any(name == "docker0" for _, name in if_nameindex()):  # dockerd would delete it
        raise StepError(
            "dockerd",
            "fetching an image needs your Docker engine, which does not answer; start it",
            "A second dockerd is not started beside the bridge docker0.\n",
        )
    unshare = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc"]
    unshare += [] if online else ["--net"]
    argv = [*unshare, "sh", "-ec", _INIT, "sh", find_program("dockerd") or "dockerd", *_OPTIONS]
    with ExitStack() as stack:
        data, lock = stack.enter_context(_data_folder())
        output = stack.enter_context(tempfile.TemporaryFile())
        init = subprocess.Popen(
            argv,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            cwd=data,
            env=os.environ | {"PATH": f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"},
            pass_fds=lock,  # the folder stays taken until dockerd has really ended
            start_new_session=True,
        )
        stack.callback(_stop, init)
        path = Path(f"/proc/{init.pid}/root/run/docker.sock")
        watchdog = Watchdog(_START_TIMEOUT_S)
        while not (_has_own_run(init.pid) and (pid := listener(path)) and _answers_ping(path)):
            if init.poll() is not None or watchdog.expired:
                log = _text(output)
                raise StepError("dockerd", f"dockerd did not start: {last_line(log)}", log)
            pause(0.02)
        yield Dockerd(f"unix://{path}", pid, output)


def _has_own_run(pid: int) -> bool:
    """Whether it has mounted its /run. Until then, the socket's path leads to the host's."""
    try:
        return not Path(f"/proc/{pid}/root/run").samefile("/run")
    except OSError:
        return False


def _answers_ping(path: Path) -> bool:
    """Asks the daemon itself, because it listens long before it knows whether it can start."""
    with socket(AF_UNIX) as connection, suppress(OSError):
        connection.settimeout(_STOP_S)
        connection.connect(str(path))
        connection.sendall(b"GET /_ping HTTP/1.0\r\n\r\n")
        return bool(connection.recv(4096))
    return False


def _stop(init: subprocess.Popen[bytes]) -> None:
    with suppress(subprocess.TimeoutExpired):
        init.communicate(timeout=_STOP_S)
    init.kill()
    init.wait()


@contextmanager
def _data_folder() -> Iterator[tuple[Path, list[int]]]:
    """Locks the first free data folder. It is in the cache, so that images outlast a run."""
    if not cache.writable():
        with leftovers.scratch_folder() as folder:
            yield folder, []
        return
    for number in itertools.count():
        folder = cache.folder() / f"engine-{number}"
        folder.mkdir(exist_ok=True)
        with folder.with_suffix(".lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield folder, [lock.fileno()]
            return
