"""A flow's video, and how its format fills packets."""

from dataclasses import field
from fractions import Fraction
from pathlib import Path

from graftlab.errors import Location
from graftlab.frozen import frozen
from graftlab.spec.model import Family
from graftlab.spec.model.options import Option

RTP_CLOCK_HZ = 90_000
DIF_BLOCK_BYTES = 80
TS_PACKET_BYTES = 188
TS_SYNC_BYTE = 0x47
# IP, UDP, RTP, and the probe's header as an extension of RTP's.
HEADER_BYTES = {Family.IPV4: 20 + 8 + 12 + 12, Family.IPV6: 40 + 8 + 12 + 12}


@frozen
class DvSystem:
    """One of consumer DV's two systems (RFC 6469 section 2.2)."""

    blocks: int  # DIF blocks in a frame
    ticks: int  # of the RTP clock, from one frame to the next

    @property
    def frame_bytes(self) -> int:
        return self.blocks * DIF_BLOCK_BYTES

    @property
    def frames_per_s(self) -> Fraction:
        return Fraction(RTP_CLOCK_HZ, self.ticks)

    def packets_per_frame(self, room: int) -> int:
        """`room` is the most bytes of payload in a packet."""
        return -(-self.blocks // (room // DIF_BLOCK_BYTES))


DV_525_60 = DvSystem(1500, 3003)
DV_625_50 = DvSystem(1800, 3600)


@frozen
class VideoFile:
    path: Path
    sha256: str
    dv: DvSystem | None = None  # if it is raw DV
    ts_rate_bps: Fraction | None = None  # the mean, if it is a transport stream


@frozen
class Video:
    file: VideoFile | None  # None: the test pattern
    playout_ns: int
    where: Location = field(compare=False)
    dv: DvSystem | None = None  # None: it is sent as MPEG-TS

    @property
    def is_sent_as_it_is(self) -> bool:
        """Whether its file already has the format that is sent. If not, ffmpeg encodes it."""
        return bool(self.file and (self.file.dv if self.dv else self.file.ts_rate_bps))


VIDEO = Option[Video]("video", "video")
