"""The guest's half of the VM venue: a local venue, whose news and files go to the host."""

import shutil
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from graftlab.lab.containers import cache
from graftlab.lab.engines import Engines
from graftlab.measure.case import Measurement
from graftlab.plan import Network
from graftlab.study.venue import Job, Venue, open_venue
from graftlab.study.vm.guest import tell

_PIECE_BYTES = 1 << 20

_until_power_off = ExitStack()
_venues: dict[str, Venue] = {}


@dataclass(frozen=True)
class Piece:
    """Part of a file that the guest wrote, and the host is to have."""

    path: Path
    offset: int
    data: bytes


def open_backend(backend: str, images: Path | None) -> dict[str, str | int]:
    """Returns the guest's description. `images` is the file in which the host saved them."""
    if backend not in _venues:
        if images:
            cache.folder().mkdir(exist_ok=True)
            (cache.folder() / images.name).symlink_to(images)
        _venues[backend] = _until_power_off.enter_context(open_venue(backend, tell))
    return _venues[backend].host()


def engines(backend: str, network: Network) -> Engines:
    return _venues[backend].engines(network)


def measure(backend: str, job: Job) -> Measurement:
    try:
        return _venues[backend].measure(job, tell)
    finally:
        for folder in filter(None, (job.captures, job.logs)):
            for path in filter(Path.is_file, folder.rglob("*")):
                _send(path)
            shutil.rmtree(folder, ignore_errors=True)  # the guest's files take up its memory


def _send(path: Path) -> None:
    with path.open("rb") as file:
        for offset in range(0, path.stat().st_size or 1, _PIECE_BYTES):
            tell(Piece(path, offset, file.read(_PIECE_BYTES)))
