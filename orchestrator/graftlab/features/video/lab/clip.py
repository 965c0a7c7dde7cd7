"""A clip: the packets and frames that a stream sends again and again, a round at a time."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graftlab.features.video.lab.ffmpeg import Picture, Raster
from graftlab.measure.payloads import Payloads

Flags = NDArray[np.bool_]
Numbers = NDArray[np.integer[Any]]
Pictures = Generator[Picture, None, None]


class Clip(ABC):
    """Arrays of flags are by the stream's sequence numbers, or by its frames in all rounds."""

    name: str
    payloads: Payloads
    raster: Raster
    packets_per_frame: float  # the mean

    def by_round(self, packets: Flags) -> Flags:
        """Gives a row for each round. A packet that the last round never sent is False."""
        count = len(self.payloads.pieces)
        return np.pad(packets, (0, -len(packets) % count)).reshape(-1, count)

    @abstractmethod
    def whole_frames(self, packets: Flags) -> Flags:
        """Tells the frames that have all their bytes in these packets."""

    @abstractmethod
    def frames_at_risk(self, packets: Flags) -> Flags:
        """Tells the frames that may not look as they were sent, if only these packets came."""

    @abstractmethod
    def play(self, packets: Flags, frames: Numbers) -> Pictures:
        """Yields what a player with only these packets shows at each of the frames, which rise."""
