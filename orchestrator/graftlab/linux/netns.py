"""Moves the calling thread between namespaces, which are held open by file descriptors."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

_libc = ctypes.CDLL(None, use_errno=True)


class NamespaceType(IntEnum):
    NET = 0x40000000  # CLONE_NEWNET
    PID = 0x20000000  # CLONE_NEWPID: it applies to the thread's children, not to the thread


def _check(result: int) -> None:
    if result:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def open_current(kind: NamespaceType = NamespaceType.NET) -> int:
    """Opens a new descriptor of the namespace that this thread is in."""
    name = "net" if kind is NamespaceType.NET else "pid_for_children"
    return os.open(f"/proc/thread-self/ns/{name}", os.O_RDONLY | os.O_CLOEXEC)


@contextmanager
def _returning(kind: NamespaceType) -> Iterator[None]:
    original = open_current(kind)
    try:
        yield
    finally:
        _check(_libc.setns(original, kind))
        os.close(original)


@contextmanager
def entered(descriptor: int, kind: NamespaceType = NamespaceType.NET) -> Iterator[None]:
    """Sockets opened and processes started in this block stay in the namespace for good."""
    with _returning(kind):
        _check(_libc.setns(descriptor, kind))
        yield


@contextmanager
def entered_new(kind: NamespaceType = NamespaceType.NET) -> Iterator[None]:
    """Enters a new namespace, which lasts for as long as something holds it."""
    with _returning(kind):
        _check(_libc.unshare(kind))
        yield
