"""Opens /proc/sys/net for one new namespace after another, in a time that does not grow.

Linux caches a name under /proc/sys/net once for each namespace, and searches all of those in turn.
Each mount of procfs has a cache of its own, so this uses a new one for every few namespaces.
"""

import ctypes
import os

_FSOPEN, _FSCONFIG, _FSMOUNT = 430, 431, 432  # the system calls' numbers on every architecture
_CLOSE_ON_EXEC, _CREATE = 1, 6
_USES = 100  # of one mount
_libc = ctypes.CDLL(None, use_errno=True)


class SysctlFolder:
    def __init__(self) -> None:
        self._descriptor = os.open("/proc", os.O_PATH)
        self._uses = 0

    def take(self) -> int:
        """Gives a descriptor of /proc, for one namespace. It is good until the next call."""
        self._uses += 1
        if self._uses % _USES == 0 and (fresh := _mount_procfs()) >= 0:
            os.close(self._descriptor)
            self._descriptor = fresh
        return self._descriptor

    def close(self) -> None:
        os.close(self._descriptor)


def _mount_procfs() -> int:
    """Makes a mount that is attached nowhere. Gives -1 if that is forbidden, as in a container."""
    context = _libc.syscall(_FSOPEN, b"proc", _CLOSE_ON_EXEC)
    if context < 0:
        return -1
    _libc.syscall(_FSCONFIG, context, _CREATE, None, None, 0)
    mount: int = _libc.syscall(_FSMOUNT, context, _CLOSE_ON_EXEC, 0)
    os.close(context)
    return mount
