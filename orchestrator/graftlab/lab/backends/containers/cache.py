"""The cache folder, for what is slow to make: base systems, saved images and dockerd's data."""

import fcntl
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

VARIABLE = "GRAFTLAB_CACHE"


def folder() -> Path:
    if given := os.environ.get(VARIABLE):
        return Path(given).resolve()
    if os.geteuid() == 0:
        return Path("/var/cache/graftlab")
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "graftlab"


def writable() -> bool:
    try:
        folder().mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder(), os.W_OK)


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(p).digest() for p in parts)).hexdigest()[:12]


@contextmanager
def making(path: Path) -> Iterator[BinaryIO | None]:
    """Opens a file that gets this name only once complete. Yields None if it exists already."""
    partial = path.with_suffix(".partial")
    with path.with_name(f"{path.name.partition('-')[0]}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if path.exists():
            yield None
            return
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
