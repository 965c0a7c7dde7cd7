"""Makes the bytes that a video flow sends: a file's own, or what ffmpeg encodes."""

from functools import lru_cache
from math import ceil
from typing import IO

from graftlab.errors import SpecError
from graftlab.features.video.lab import ffmpeg
from graftlab.features.video.spec.files import describe
from graftlab.features.video.spec.model import HEADER_BYTES, Video, VideoFile
from graftlab.frozen import frozen
from graftlab.spec.model import Flow

# The whole pattern pans, or a player would hide each loss with the same part of the frame before.
_PATTERN_FRAMES = 180  # then it is back where it began, and starts again
_GRID = "drawgrid=w=iw/12:h=ih/8:t=ih/160:c=white"
_PAN = f"scroll=h={2 / _PATTERN_FRAMES}:v={1 / _PATTERN_FRAMES}"
_SPARE_S = 1  # is encoded beyond what the flow should need
# Of MPEG-2, by the least rate for each. In a larger picture, the pattern would not fit the rate.
_HEIGHTS = ((18_000_000, 720), (7_000_000, 360), (2_500_000, 180), (0, 72))
_TABLES_BPS = 200_000  # of a transport stream go to its tables, clock references and stuffing
_COPY_BYTES = 1 << 20


@frozen
class Source:
    """All that decides the bytes of a stream. Streams with equal sources share their work."""

    video: Video
    room: int  # bytes of payload in a packet
    payload_bps: int
    packets: int

    @classmethod
    def of(cls, flow: Flow, video: Video, packets: int) -> "Source":
        room = flow.size - HEADER_BYTES[flow.family]
        return cls(video, room, round(flow.rate_bps * room / flow.size), packets)

    def fault(self, cause: str) -> SpecError:
        name = self.video.file.path.name if self.video.file else "test"
        return SpecError.at(self.video.where, f'video "{name}" {cause}')

    def check(self) -> None:
        """Raises SpecError unless this machine has the file, and ffmpeg finds video in it."""
        if self.video.file and (cause := _fault_of(self.video.file)):
            raise self.fault(cause)

    def write(self, into: IO[bytes]) -> bool:
        """Writes what the stream needs, or all there is. Returns whether it cut a file short."""
        if self.video.file and self.video.is_sent_as_it_is:
            spare = self.video.dv.frame_bytes if self.video.dv else 0
            left = self.packets * self.room + spare
            with self.video.file.path.open("rb") as file:
                while chunk := file.read(min(left, _COPY_BYTES)):
                    left -= into.write(chunk)
                into.flush()
                return bool(file.read(1))
        seconds = ceil(8 * self.packets * self.room / self.payload_bps) + _SPARE_S
        try:
            ffmpeg.encode(self._as_dv(seconds) if self.video.dv else self._as_ts(seconds), into)
        except ffmpeg.FfmpegError as error:
            if self.video.file:
                raise self.fault(f"cannot be encoded, as {error}") from None
            raise
        return False

    def _as_dv(self, seconds: int) -> list[str]:
        pictures = self._pictures(seconds, 640, 480, "30000/1001", 720)
        return [*pictures, "-pix_fmt", "yuv411p", "-aspect", "4:3", "-f", "dv"]

    def _as_ts(self, seconds: int) -> list[str]:
        """Each frame is coded by itself, as in DV, so a loss does not spread to later frames."""
        height = next(height for least, height in _HEIGHTS if self.payload_bps >= least)
        width, video_bps = height * 16 // 9, self.payload_bps * 9 // 10 - _TABLES_BPS
        return [
            *self._pictures(seconds, width, height, "30", width),
            *("-pix_fmt", "yuv420p", "-c:v", "mpeg2video", "-g", "1", "-qmin", "1"),
            *("-b:v", str(video_bps), "-maxrate", str(video_bps), "-bufsize", str(video_bps // 4)),
            *("-muxrate", str(self.payload_bps), "-f", "mpegts"),
        ]

    def _pictures(self, seconds: int, width: int, height: int, rate: str, stored: int) -> list[str]:
        """Gives pictures that are shown at this width, and have `stored` pixels on a line."""
        if not self.video.file:
            pattern = f"testsrc2=s={stored}x{height}:r={rate},{_GRID},{_PAN}"
            frames = min(_PATTERN_FRAMES, 30 * seconds)
            scale = f"scale={ffmpeg.SCALING}"
            return ["-f", "lavfi", "-i", pattern, "-vf", scale, "-frames:v", str(frames)]
        shown = f"'min({width},{height}*dar)':'min({height},{width}/dar)'"
        filters = (
            f"fps={rate}",
            f"scale={shown}:{ffmpeg.SCALING},format=yuv444p,pad={width}:{height}:-1:-1,setsar=1",
            f"scale={stored}:{height}:{ffmpeg.SCALING}",
        )
        source = ffmpeg.from_file(self.video.file.path)
        return [*source, "-map", "0:V:0", "-vf", ",".join(filters), "-t", str(seconds)]


def _fault_of(file: VideoFile) -> str | None:
    try:
        if describe(file.path).sha256 != file.sha256:
            return "differs from the file that the spec was read with; run again"
    except OSError as error:
        return f"cannot be read where the case runs: {error.strerror}; put it at {file.path}"
    return _unplayable(file)


@lru_cache(maxsize=32)
def _unplayable(file: VideoFile) -> str | None:
    try:
        if ffmpeg.inspect(ffmpeg.from_file(file.path)):
            return None
    except ffmpeg.FfmpegError:
        return "is in no format that ffmpeg reads; name a video file, or write video: test"
    return "has no video in it; name a file that has, or write video: test"
