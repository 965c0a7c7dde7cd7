"""The far half of a venue in another process: a local one, whose news and files go back."""

import shutil
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from graftlab.executors.base import Executor, Job
from graftlab.executors.choice import open_executor
from graftlab.executors.remote.calls import tell
from graftlab.lab.backends.containers import cache
from graftlab.lab.engines import Engines
from graftlab.lab.host.description import in_vm
from graftlab.measure.case import Measurement
from graftlab.plan import Plan

_PIECE_BYTES = 1 << 20

_opened = ExitStack()
close = _opened.close
_venues: dict[str, Executor] = {}


@dataclass(frozen=True)
class Piece:
    """Part of a file that was written here, and the caller is to have."""

    path: Path
    offset: int
    data: bytes

    def save(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("ab" if self.offset else "wb") as file:
            file.write(self.data)


def open_backend(backend: str, inside: str, images: Path | None) -> dict[str, str | int]:
    """Describes this host. `images` is the file in which the caller saved them."""
    if backend not in _venues:
        if images:
            cache.folder().mkdir(exist_ok=True)
            (cache.folder() / images.name).symlink_to(images)
        _venues[backend] = _opened.enter_context(open_executor(backend, tell, inside))
    return _venues[backend].host()


def engines(backend: str, plan: Plan) -> list[Engines]:
    return _venues[backend].engines(plan)


def measure(backend: str, job: Job) -> Measurement:
    try:
        return _venues[backend].measure(job, tell)
    finally:
        for folder in filter(None, (job.captures, job.logs) if in_vm() else ()):
            for path in filter(Path.is_file, folder.rglob("*")):
                _send(path)
            shutil.rmtree(folder, ignore_errors=True)  # the guest's files take up its memory


def _send(path: Path) -> None:
    with path.open("rb") as file:
        for offset in range(0, path.stat().st_size or 1, _PIECE_BYTES):
            tell(Piece(path, offset, file.read(_PIECE_BYTES)))
