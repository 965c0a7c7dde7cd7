"""Borrows a TCP socket from a running iperf3, to read its state or to set its options."""

import ctypes
import errno
import os
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from graftlab.errors import HostError

_PIDFD_GETFD = 438  # the system call's number on every architecture
_libc = ctypes.CDLL(None, use_errno=True)


def tcp_sockets(pid: int) -> Iterator[socket.socket]:
    """Yields a copy of each TCP socket of the process, and closes it before the next.

    A copy that stayed open would keep its connection open too. A process that has ended has none.
    """
    with suppress(FileNotFoundError, ProcessLookupError):
        for path in list(Path(f"/proc/{pid}/fd").iterdir()):
            if (descriptor := _copy(pid, int(path.name))) is None:
                continue
            try:
                sock = as_socket(descriptor)
            except OSError:  # it is a file
                os.close(descriptor)
                continue
            with sock:
                if sock.proto == socket.IPPROTO_TCP:
                    yield sock


def as_socket(descriptor: int) -> socket.socket:
    """The flag only keeps Python from setting the blocking mode, which all copies share."""
    return socket.socket(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK, fileno=descriptor)


def _copy(pid: int, descriptor: int) -> int | None:
    process = os.pidfd_open(pid)
    copy: int = _libc.syscall(_PIDFD_GETFD, process, descriptor, 0)
    error = ctypes.get_errno()
    os.close(process)
    if copy < 0 and error not in (errno.EBADF, errno.ESRCH):
        raise HostError(
            f"cannot reach iperf3's sockets (pidfd_getfd: {os.strerror(error)}); run as root, "
            "and in a container add the capability SYS_PTRACE"
        )
    return copy if copy >= 0 else None
