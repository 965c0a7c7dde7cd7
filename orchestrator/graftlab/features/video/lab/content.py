"""A case's videos: gives the probe their bytes, and afterwards judges what each receiver had."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack

import numpy as np

from graftlab.features.video.lab import ffmpeg
from graftlab.features.video.lab.clip import Clip, Flags
from graftlab.features.video.lab.dv import DvClip
from graftlab.features.video.lab.mpegts import TsClip
from graftlab.features.video.lab.screening import Screening, screen, sent_picture
from graftlab.features.video.lab.sources import Source
from graftlab.features.video.plan import VideoPlan
from graftlab.features.video.spec.model import VIDEO
from graftlab.frozen import frozen
from graftlab.lab.tables import Cell, ResultTable
from graftlab.measure.case import Observations
from graftlab.measure.payloads import Payloads
from graftlab.measure.viewing import ContentReview, Still, Viewing
from graftlab.plan.case import CasePlan
from graftlab.plan.model import Stream

_COLUMNS = (
    *("flow", "sender", "receiver", "format", "packets_per_frame", "packets_late"),
    *("packets_corrupt", "frames_incomplete", "bit_for_bit"),
)
_NOTE = (
    "A frame is damaged if a packet of it was lost or missed its playout time, or if it decodes "
    "differently from the sender's. PSNR is blank where no picture differs."
)


@frozen
class _Reception:
    """What one receiver had of one stream. The flags are by sequence number."""

    stream: Stream
    receiver: str
    usable: Flags  # a copy came in time, with the checksum of the bytes that were sent
    due: Flags  # it was sent while the receiver was a member
    late: int
    corrupt: int


@frozen
class _Viewer:
    reception: _Reception
    clip: Clip
    screening: Screening
    still: int | None  # the frame to show, if the stream had a whole one
    viewing: Viewing
    incomplete: int
    was_watching: bool  # at that frame

    def row(self) -> tuple[Cell, ...]:
        had, clip = self.reception, self.clip
        path = had.stream.flow.name, had.stream.sender, had.receiver
        counts = float(clip.packets_per_frame), had.late, had.corrupt, self.incomplete
        return *path, clip.name, *counts, "yes" if had.usable.all() else "no"


class VideoContent:
    def __init__(self, case: CasePlan, plan: VideoPlan) -> None:
        self._plan = plan
        self._streams: dict[Source, list[Stream]] = defaultdict(list)
        for stream in case.probed:
            if video := VIDEO.of(stream.flow):
                self._streams[Source.of(stream.flow, video, stream.packets)].append(stream)
        self._clips: dict[Source, Clip] = {}

    def check(self) -> None:
        ffmpeg.require()
        for source in self._streams:
            source.check()

    def prepare(self, stack: ExitStack) -> Mapping[int, Payloads]:
        self.check()
        for source in self._streams:
            file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            system = source.video.dv
            self._clips[source] = DvClip(source, system, file) if system else TsClip(source, file)
        return {
            stream.id: self._clips[source].payloads
            for source, streams in self._streams.items()
            for stream in streams
        }

    def review(self, observed: Observations) -> ContentReview:
        viewers = [each for source in self._streams for each in self._viewers(source, observed)]
        viewers.sort(key=lambda each: each.reception.stream.id)
        return ContentReview(
            {(v.reception.stream.id, v.reception.receiver): v.viewing for v in viewers},
            _still(viewers),
            (ResultTable("video", _COLUMNS, tuple(each.row() for each in viewers), note=_NOTE),),
        )

    def _viewers(self, source: Source, observed: Observations) -> Iterator[_Viewer]:
        clip = self._clips[source]
        receptions = [
            _reception(stream, name, clip.payloads, source.video.playout_ns, observed)
            for stream in self._streams[source]
            for name in stream.receivers
        ]
        sent = np.flatnonzero(clip.whole_frames(np.ones(source.packets, bool)))
        still = int(sent[min(self._plan.still, len(sent) - 1)]) if len(sent) else None
        screenings = screen(clip, [each.usable for each in receptions], still) if receptions else []
        for had, screening in zip(receptions, screenings, strict=True):
            due = clip.whole_frames(had.due)
            incomplete, errors = ~clip.whole_frames(had.usable)[due], screening.errors[due]
            damaged = int(np.sum(incomplete | (errors > 0)))
            viewing = Viewing(len(errors), damaged, float(errors.sum()))
            watching = still is not None and bool(due[still])
            yield _Viewer(had, clip, screening, still, viewing, int(incomplete.sum()), watching)


def _reception(
    stream: Stream, receiver: str, payloads: Payloads, playout_ns: int, observed: Observations
) -> _Reception:
    arrivals = observed.arrivals[stream.id, receiver]
    sequences, intact = arrivals["sequence"], payloads.intact(arrivals)
    in_time = arrivals["time"] - observed.sent[stream.id]["time"][sequences] <= playout_ns
    usable, came, due = np.zeros((3, stream.packets), bool)
    usable[sequences[intact & in_time]] = True
    came[sequences[intact]] = True
    periods = observed.periods.get((stream.id, receiver))
    due[:] = periods is None
    for period in periods or ():
        due[period.first : period.stop] = True
    late = int(np.sum(came & due & ~usable))
    return _Reception(stream, receiver, usable, due, late, int(np.sum(~intact)))


def _still(viewers: Sequence[_Viewer]) -> Still | None:
    """Shows the median viewer, by the error of its whole video and not of this one frame."""
    watching = [each for each in viewers if each.was_watching]
    candidates = [v for v in watching if not v.reception.stream.flow.background] or watching
    if not candidates:
        return None
    candidates.sort(key=lambda each: each.viewing.error / each.viewing.frames)
    viewer = candidates[len(candidates) // 2]
    clip, stream, seen = viewer.clip, viewer.reception.stream, viewer.screening.still
    assert viewer.still is not None
    return Still(
        stream.flow.name,
        stream.sender,
        viewer.reception.receiver,
        viewer.still,
        ffmpeg.jpeg(sent_picture(clip, stream.packets, viewer.still), clip.raster),
        None if seen is None else ffmpeg.jpeg(seen, clip.raster),
    )
