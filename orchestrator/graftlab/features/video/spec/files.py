"""Recognises raw DV and MPEG transport streams, so that planning needs no ffmpeg."""

import hashlib
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

from graftlab.features.video.spec.model import (
    DIF_BLOCK_BYTES,
    DV_525_60,
    DV_625_50,
    TS_PACKET_BYTES,
    TS_SYNC_BYTE,
    DvSystem,
    VideoFile,
)

_END_BYTES = 20_000 * TS_PACKET_BYTES  # read at each end: over 100 ms, the most between two PCRs
_PCR_HZ = 27_000_000
_PCR_WRAP = 300 * 2**33
_SIGNAL_TYPE_AT = 5 * DIF_BLOCK_BYTES + 51  # in the VAUX source pack; 0 is 25 Mbit/s


def describe(path: Path) -> VideoFile:
    """Raises OSError if the file cannot be read."""
    status = path.stat()
    return _describe(path, status.st_size, (status.st_ino, status.st_ctime_ns))


@lru_cache(maxsize=32)  # many flows may share a file, and each point of a sweep reads it again
def _describe(path: Path, size: int, _version: object) -> VideoFile:
    with path.open("rb") as file:
        head = file.read(_END_BYTES)
        tail_at = file.seek(max(0, size - size % TS_PACKET_BYTES - _END_BYTES))
        rate_bps = _ts_rate_bps(head, file.read(_END_BYTES), tail_at)
        file.seek(0)
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return VideoFile(path, digest, _dv_system(head), rate_bps)


def _dv_system(head: bytes) -> DvSystem | None:
    """A frame begins with a header block, two of subcode and three of VAUX."""
    kinds = [byte >> 5 for byte in head[: 6 * DIF_BLOCK_BYTES : DIF_BLOCK_BYTES]]
    if kinds != [0, 1, 1, 2, 2, 2] or head[1:3] != b"\x07\0":
        return None
    system = DV_625_50 if head[3] & 0x80 else DV_525_60
    is_whole = len(head) >= system.frame_bytes
    return system if is_whole and not head[_SIGNAL_TYPE_AT] & 0x1F else None


def _ts_rate_bps(head: bytes, tail: bytes, tail_at: int) -> Fraction | None:
    """Divides the bytes between the first program clock reference and the last by their time."""
    if set(head[::TS_PACKET_BYTES] + tail[::TS_PACKET_BYTES]) != {TS_SYNC_BYTE}:
        return None
    for pid, first_at, first in _clock_references(head):
        later = [(at, time) for its_pid, at, time in _clock_references(tail) if its_pid == pid]
        last_at, last = later[-1] if later else (0, first)
        ticks = (last - first) % _PCR_WRAP
        if not 0 < ticks < _PCR_WRAP // 2:
            break
        return Fraction(8 * (tail_at + last_at - first_at) * _PCR_HZ, ticks)
    return None


def _clock_references(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Yields the PID, offset and time of each PCR (ISO/IEC 13818-1 section 2.4.3.4)."""
    for at in range(0, len(data) - TS_PACKET_BYTES + 1, TS_PACKET_BYTES):
        if data[at + 3] & 0x20 and data[at + 4] >= 7 and data[at + 5] & 0x10:
            bits = int.from_bytes(data[at + 6 : at + 12])
            pid = int.from_bytes(data[at + 1 : at + 3]) & 0x1FFF
            yield pid, at, 300 * (bits >> 15) + (bits & 0x1FF)
