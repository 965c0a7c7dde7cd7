"""An MPEG transport stream in RTP (RFC 2250 section 2), and a player that leaves gaps to ffmpeg."""

import os
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from typing import IO

import numpy as np

from graftlab.features.video.lab import ffmpeg
from graftlab.features.video.lab.clip import Clip, Flags, Numbers, Pictures
from graftlab.features.video.lab.sources import Source
from graftlab.features.video.spec.model import RTP_CLOCK_HZ, TS_PACKET_BYTES
from graftlab.measure.payloads import PIECE, Payloads

_PAYLOAD_TYPE = 33  # MP2T (RFC 3551 section 6)
_NULL_PACKET = b"\x47\x1f\xff\x10".ljust(TS_PACKET_BYTES, b"\xff")
_PTS_WRAP = 2**33
_INSPECTED_BYTES = 8 << 20
_AT_ONCE = 1024  # packets that are read together


class TsClip(Clip):
    name = "mpegts"

    def __init__(self, source: Source, file: IO[bytes]) -> None:
        is_cut = source.write(file)
        self._file, self._room = file.fileno(), source.room
        count = self._fill_last_packet()
        pieces, ticks = np.zeros(count, PIECE), 8 * self._room * RTP_CLOCK_HZ / source.payload_bps
        pieces["offset"], pieces["length"] = np.arange(count) * self._room, self._room
        pieces["timestamp"] = np.rint(np.arange(count) * ticks).astype(np.int64)  # of its sending
        pieces["marker"][:1] = 1  # the stream's own clock starts again here (section 2.1)
        pieces["type"] = _PAYLOAD_TYPE
        self.payloads = Payloads(self._file, pieces, round(count * ticks))

        # A flow may end before its first frame does, so a file tells its format better than a clip.
        own = source.video.file if source.video.is_sent_as_it_is else None
        head = b"" if own else os.pread(self._file, _INSPECTED_BYTES, 0)
        where = ffmpeg.from_file(own.path) if own else ["-f", "mpegts", "-i", "pipe:0"]
        if not (track := ffmpeg.inspect(where, head)):
            raise source.fault("has no whole frame; name a longer file")
        self._track, self.raster = track, track.raster
        self._index(source, is_cut=is_cut)

    def _fill_last_packet(self) -> int:
        """Fills it with null packets, and returns how many RTP packets there are."""
        size = os.fstat(self._file).st_size
        size -= size % TS_PACKET_BYTES
        os.ftruncate(self._file, size)
        os.pwrite(self._file, _NULL_PACKET * (-size % self._room // TS_PACKET_BYTES), size)
        return -(-size // self._room)

    def _index(self, source: Source, *, is_cut: bool) -> None:
        """Finds the frames that the sender's own player shows, and the packets that carry each."""
        carriers, starts, stamps = self._video_packets()
        tiny = replace(self._track, raster=ffmpeg.Raster(2, 2))
        chunks = self._chunks(np.ones(len(self.payloads.pieces), bool))
        decoded = ffmpeg.decode("mpegts", tiny, chunks, is_damaged=is_cut)
        times = [time % _PTS_WRAP for time, _ in decoded if time is not None and stamps]
        if not times and not is_cut:
            raise source.fault("has no frame that ffmpeg can decode; name another file")
        if len(set(times)) < len(times):
            fix = "mend it with: ffmpeg -i OLD.ts -c copy NEW.ts"
            raise source.fault(f"has timestamps that start again, as if joined from two; {fix}")
        # A frame with no timestamp of its own is in the PES packet of the one before it.
        ranked = np.argsort(stamps)
        units = ranked[np.searchsorted(np.array(stamps)[ranked], times, "right") - 1]
        kept = units < len(stamps) - is_cut  # the last may lack its end
        self._frame_at = {time: at for at, time in enumerate(np.array(times)[kept].tolist())}
        self._carriers, self._starts, self._units = carriers, starts, units[kept]
        sizes = np.diff([*starts, len(carriers)])[self._units]
        self.packets_per_frame = float(sizes.mean()) if len(sizes) else 0.0

    def _video_packets(self) -> tuple[list[int], list[int], list[int]]:
        """Lists the RTP packets of each PES packet of the video, one list after another.

        With them come where each list starts, and each PES packet's time of presentation.
        """
        carriers: list[int] = []
        starts: list[int] = []
        stamps: list[int] = []
        for number in range(len(self.payloads.pieces)):
            payload = os.pread(self._file, self._room, number * self._room)
            for at in range(0, self._room, TS_PACKET_BYTES):
                pid, has_payload = (
                    (payload[at + 1] & 0x1F) << 8 | payload[at + 2],
                    payload[at + 3] & 0x10,
                )
                if pid != self._track.pid or not has_payload:
                    continue
                if (stamp := _presentation_time(payload[at : at + TS_PACKET_BYTES])) is not None:
                    starts.append(len(carriers))
                    stamps.append(stamp)
                    carriers.append(number)
                elif carriers and carriers[-1] != number:
                    carriers.append(number)
        return carriers, starts, stamps

    def whole_frames(self, packets: Flags) -> Flags:
        if not self._frame_at:
            return np.zeros(0, bool)
        came = self.by_round(packets)[:, self._carriers]
        return np.ravel(np.logical_and.reduceat(came, self._starts, axis=1)[:, self._units])

    def frames_at_risk(self, packets: Flags) -> Flags:
        """A frame may be predicted from any other of its round."""
        return np.repeat(self.by_round(~packets).any(axis=1), len(self._frame_at))

    def play(self, packets: Flags, frames: Numbers) -> Pictures:
        """The decoder starts afresh with each round. A frame that it misses leaves the last up."""
        count, wanted, shown = len(self._frame_at), set(frames.tolist()), self.raster.black()
        rounds = {frame // count for frame in wanted}
        came, last = self.by_round(packets), max(wanted)
        for number in sorted(rounds | {each - 1 for each in rounds if each}):
            with closing(self._decoded(came[number])) as decoded:
                upcoming = next(decoded, None)
                for frame in range(number * count, min((number + 1) * count, last + 1)):
                    while upcoming and upcoming[0] <= frame % count:
                        shown, upcoming = upcoming[1], next(decoded, None)
                    if frame in wanted:
                        yield shown

    def _decoded(self, came: Flags) -> Generator[tuple[int, ffmpeg.Picture], None, None]:
        chunks = self._chunks(came)
        with closing(ffmpeg.decode("mpegts", self._track, chunks, is_damaged=True)) as decoded:
            for time, picture in decoded:
                if time is not None and time % _PTS_WRAP in self._frame_at:
                    yield self._frame_at[time % _PTS_WRAP], picture

    def _chunks(self, came: Flags) -> Iterator[bytes]:
        for first in range(0, len(came), _AT_ONCE):
            data = os.pread(self._file, _AT_ONCE * self._room, first * self._room)
            payloads = np.frombuffer(data, np.uint8).reshape(-1, self._room)
            yield payloads[came[first : first + _AT_ONCE]].tobytes()


def _presentation_time(packet: bytes) -> int | None:
    """Gives the PTS if a PES packet that has one starts here (ISO/IEC 13818-1 section 2.4.3.6)."""
    if not packet[1] & 0x40:
        return None
    pes = packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
    if len(pes) < 14 or pes[:3] != b"\0\0\1" or not pes[7] & 0x80:
        return None
    bits = int.from_bytes(pes[9:14])  # three parts, each followed by a marker bit
    return (bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF
