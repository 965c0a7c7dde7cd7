"""DV in RTP (RFC 6469), and a player that fills each gap from the frame before."""

import os
from collections.abc import Iterator
from contextlib import closing
from typing import IO

import numpy as np
from numpy.typing import NDArray

from graftlab.features.video.lab import ffmpeg
from graftlab.features.video.lab.clip import Clip, Flags, Numbers, Pictures
from graftlab.features.video.lab.sources import Source
from graftlab.features.video.spec.model import DIF_BLOCK_BYTES, DvSystem
from graftlab.measure.payloads import PIECE, Payloads

_PAYLOAD_TYPE = 96  # the first dynamic one (section 2.2)
_VIDEO_BLOCK = 4  # in the top three bits of a block's ID
_ID_BYTES = 3
# A macroblock of four luma and two chroma blocks, each with only a DC value and an end code.
_BLACK = bytes(1) + 4 * b"\x90\x06".ljust(14, b"\0") + 2 * b"\x00\x06".ljust(10, b"\0")


class DvClip(Clip):
    name = "dv"

    def __init__(self, source: Source, system: DvSystem, file: IO[bytes]) -> None:
        source.write(file)
        self._file, self._system = file.fileno(), system
        self._frames = os.fstat(self._file).st_size // system.frame_bytes
        first = os.pread(self._file, system.frame_bytes, 0)
        if not self._frames or not (track := ffmpeg.inspect(["-f", "dv", "-i", "pipe:0"], first)):
            raise source.fault("has no whole frame; name a longer file")
        self.raster = track.raster
        self.packets_per_frame = count = system.packets_per_frame(source.room)

        # No packet has blocks of two frames (section 2.3). A frame's are shared out evenly.
        bounds = np.arange(count + 1) * system.blocks // count
        self._blocks_by_packet = np.diff(bounds)
        frames, pieces = np.arange(self._frames)[:, None], np.zeros((self._frames, count), PIECE)
        pieces["offset"] = frames * system.frame_bytes + bounds[:-1] * DIF_BLOCK_BYTES
        pieces["length"] = self._blocks_by_packet * DIF_BLOCK_BYTES
        pieces["timestamp"] = frames * system.ticks
        pieces["marker"][:, -1] = 1
        pieces["type"] = _PAYLOAD_TYPE
        self.payloads = Payloads(self._file, pieces.ravel(), self._frames * system.ticks)

    def _by_frame(self, packets: Flags) -> Flags:
        return self.by_round(packets).reshape(-1, len(self._blocks_by_packet))

    def whole_frames(self, packets: Flags) -> Flags:
        return np.asarray(self._by_frame(packets).all(axis=1))

    def frames_at_risk(self, packets: Flags) -> Flags:
        return ~self.whole_frames(packets)

    def play(self, packets: Flags, frames: Numbers) -> Pictures:
        rebuilt = self._rebuilt(self._by_frame(packets), frames)
        with closing(ffmpeg.decode("dv", ffmpeg.Track(self.raster, None), rebuilt)) as decoded:
            yield from (picture for _, picture in decoded)

    def _rebuilt(self, came: Flags, frames: Numbers) -> Iterator[bytes]:
        """The player has one frame buffer, at first black, and writes each block to its place."""
        held = self._blocks(0).copy()
        held[held[:, 0] >> 5 == _VIDEO_BLOCK, _ID_BYTES:] = np.frombuffer(_BLACK, np.uint8)
        done = 0
        for frame in frames.tolist():
            whole = done + np.flatnonzero(came[done : frame + 1].all(axis=1))
            for each in range(max(whole, default=done), frame + 1):  # nothing older shows through
                fresh = np.repeat(came[each], self._blocks_by_packet)
                held[fresh] = self._blocks(each)[fresh]
            done = frame + 1
            yield held.tobytes()

    def _blocks(self, frame: int) -> NDArray[np.uint8]:
        size = self._system.frame_bytes
        data = os.pread(self._file, size, frame % self._frames * size)
        return np.frombuffer(data, np.uint8).reshape(-1, DIF_BLOCK_BYTES)
