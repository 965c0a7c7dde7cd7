"""Tags containers and folders with their owner, so that only a dead owner's are ever removed."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

LAB_LABEL = "graftlab.lab"
NODE_LABEL = "graftlab.node"
OWNER_LABEL = "graftlab.owner"
_OWNER = re.compile(r"([0-9a-f]{8})-(\d+)-(\d+)-\d+")
_SCRATCH = "graftlab-scratch."
_START_TIME = 19  # among the fields of /proc/PID/stat that follow the program's name


def owner(pid: int | None = None) -> str:
    """Returns an id that is never reused: the boot, our PID namespace, the pid, its start time."""
    pid = pid or os.getpid()
    boot = Path("/proc/sys/kernel/random/boot_id").read_text()[:8]
    namespace = Path("/proc/self/ns/pid").stat().st_ino
    began = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[_START_TIME]
    return f"{boot}-{namespace}-{pid}-{began.decode()}"


def is_dead(owner_id: str) -> bool:
    """Whether the owner has ended. If we cannot tell, as in another PID namespace, it has not."""
    if not (parts := _OWNER.fullmatch(owner_id)):
        return False
    boot, namespace, *_ = owner().split("-")
    if parts[1] != boot:
        return True
    try:
        return parts[2] == namespace and owner(int(parts[3])) != owner_id
    except (FileNotFoundError, ProcessLookupError):
        return True


@contextmanager
def scratch_folder() -> Iterator[Path]:
    prefix = f"{_SCRATCH}{owner()}."
    with tempfile.TemporaryDirectory(prefix=prefix, ignore_cleanup_errors=True) as name:
        yield Path(name)


def remove_dead_folders() -> list[str]:
    dead = [
        path
        for path in Path(tempfile.gettempdir()).glob(f"{_SCRATCH}*")
        if is_dead(path.name.split(".")[1]) and os.access(path, os.W_OK) and not path.is_symlink()
    ]
    for path in dead:
        shutil.rmtree(path, ignore_errors=True)
    return [str(path) for path in dead]
