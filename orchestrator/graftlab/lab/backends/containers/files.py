"""Reads and writes a running container's files from the host, which is far quicker than an exec."""

import ctypes
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

_libc = ctypes.CDLL(None, use_errno=True)
_OPENAT2 = 437  # on every architecture
_RESOLVE_IN_ROOT = 0x10


@contextmanager
def _opened(root: Path, path: PurePosixPath, flags: int, mode: int = 0) -> Iterator[int]:
    """Opens a path with symbolic links resolved inside the container, so none leads to the host."""
    how = struct.pack("=3Q", flags | os.O_CLOEXEC, mode, _RESOLVE_IN_ROOT)
    top = os.open(root, os.O_PATH)
    opened = _libc.syscall(_OPENAT2, top, bytes(path), how, ctypes.c_size_t(len(how)))
    os.close(top)
    if opened < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), str(path))
    try:
        yield opened
    finally:
        os.close(opened)


def read(root: Path, path: PurePosixPath) -> bytes:
    with _opened(root, path, os.O_RDONLY) as held, open(held, "rb", closefd=False) as file:
        return file.read()


def write(root: Path, path: PurePosixPath, content: bytes, mode: int = 0o644) -> None:
    """Writes the file, and makes any missing folders."""
    for folder in reversed(path.parents[:-1]):
        with _opened(root, folder.parent, os.O_PATH) as parent, suppress(FileExistsError):
            os.mkdir(folder.name, 0o755, dir_fd=parent)
    flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
    with _opened(root, path, flags, mode) as held, open(held, "wb", closefd=False) as file:
        os.fchmod(held, mode)  # whatever our umask
        file.write(content)


def names(root: Path, folder: PurePosixPath) -> list[str]:
    with _opened(root, folder, os.O_RDONLY | os.O_DIRECTORY) as held:
        return sorted(os.listdir(held))  # noqa: PTH208 (it is a descriptor)
