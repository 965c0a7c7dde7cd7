"""Real payloads for the probe's packets, such as a video's."""

import os
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

# Mirrors native/payload.h.
PIECE = np.dtype(
    [("offset", "u8"), ("timestamp", "u4"), ("length", "u2"), ("marker", "u1"), ("type", "u1")]
)


@dataclass(frozen=True, eq=False)
class Payloads:
    """A file cut into RTP payloads. After its last piece, a stream starts again with its first."""

    file: int  # a descriptor
    pieces: NDArray[np.void]  # of PIECE, in the file's order
    period: int  # the RTP timestamp at which it starts again

    def packed(self) -> bytes:
        """Gives the pieces as native/payload.h reads them."""
        return (
            self.pieces.tobytes() + np.array([(0, self.period % 2**32, 0, 0, 0)], PIECE).tobytes()
        )

    @cached_property
    def checksums(self) -> NDArray[np.uint32]:
        parts = self.pieces[["length", "offset"]].tolist()
        return np.array([zlib.crc32(os.pread(self.file, *each)) for each in parts], "u4")

    def intact(self, arrivals: NDArray[np.void]) -> NDArray[np.bool_]:
        """Tells, from the receiver's checksums, which arrivals bore the bytes that were sent."""
        expected = self.checksums[arrivals["sequence"] % len(self.pieces)]
        return np.asarray(arrivals["length"] == expected)  # native/record.h has it in that place
