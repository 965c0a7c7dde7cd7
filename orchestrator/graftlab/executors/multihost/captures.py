"""Merges the machines' pcap files. Each holds the frames that arrived on one machine."""

import heapq
import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

_FILE_HEADER_BYTES = 24
_RECORD = struct.Struct("<IIII")  # seconds, nanoseconds, bytes kept, bytes on the wire


def join_captures(shifts_ns: Mapping[Path, int], folder: Path) -> None:
    """`shifts_ns` maps each machine's folder to the offset that is added to its timestamps."""
    sources = defaultdict(list)
    for source in shifts_ns:
        for path in source.glob("*.pcap"):
            sources[path.name].append(path)
    for name, paths in sources.items():
        with ExitStack() as stack, (folder / name).open("wb") as whole:
            files = [stack.enter_context(path.open("rb")) for path in paths]
            (header,) = {file.read(_FILE_HEADER_BYTES) for file in files}
            whole.write(header)
            shifts = (shifts_ns[path.parent] for path in paths)
            for time_ns, length, frame in heapq.merge(*map(_frames, files, shifts)):
                whole.write(_RECORD.pack(*divmod(time_ns, 10**9), len(frame), length) + frame)
        for path in paths:
            path.unlink()


def _frames(file: BinaryIO, shift_ns: int) -> Iterator[tuple[int, int, bytes]]:
    while header := file.read(_RECORD.size):
        seconds, nanoseconds, kept, length = _RECORD.unpack(header)
        yield seconds * 10**9 + nanoseconds + shift_ns, length, file.read(kept)
