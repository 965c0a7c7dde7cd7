"""Plays a clip to its viewers, and compares each one's pictures with the sender's."""

from collections.abc import Sequence
from contextlib import ExitStack, closing

import numpy as np
from numpy.typing import NDArray

from graftlab.errors import HostError
from graftlab.features.video.lab.clip import Clip, Flags, Pictures
from graftlab.features.video.lab.ffmpeg import Picture
from graftlab.frozen import frozen

_DECODERS_AT_ONCE = 6  # beside the sender's
_PEAK = 255


@frozen
class Screening:
    """What a player showed with one set of packets."""

    errors: NDArray[np.float64]  # each frame's mean squared error, on a scale whose peak is 1
    still: Picture | None = None  # None if it is the sender's


def screen(clip: Clip, viewers: Sequence[Flags], still: int | None) -> list[Screening]:
    """Each viewer is the packets that it had. Equal viewers are decoded once.

    A frame that nothing could have harmed is not decoded: its bytes are the sender's.
    """
    sent = clip.whole_frames(np.ones_like(viewers[0]))
    distinct = {each.tobytes(): each for each in viewers}
    found = dict.fromkeys(distinct, Screening(np.zeros(len(sent))))
    harmed = [key for key, each in distinct.items() if (clip.frames_at_risk(each) & sent).any()]
    for first in range(0, len(harmed), _DECODERS_AT_ONCE):
        keys = harmed[first : first + _DECODERS_AT_ONCE]
        together = _screen_together(clip, [distinct[key] for key in keys], sent, still)
        found.update(zip(keys, together, strict=True))
    return [found[each.tobytes()] for each in viewers]


def sent_picture(clip: Clip, packets: int, frame: int) -> Picture:
    with closing(clip.play(np.ones(packets, bool), np.array([frame]))) as pictures:
        return _next(pictures)


def _screen_together(
    clip: Clip, viewers: Sequence[Flags], sent: Flags, still: int | None
) -> list[Screening]:
    """The players keep in step, so only one picture of each is held."""
    at_risk = [clip.frames_at_risk(each) & sent for each in viewers]
    frames = np.flatnonzero(np.any(at_risk, axis=0))
    errors = np.zeros((len(viewers), len(sent)))
    stills: list[Picture | None] = [None] * len(viewers)
    with ExitStack() as stack:
        sender = stack.enter_context(closing(clip.play(np.ones_like(viewers[0]), frames)))
        players = [
            stack.enter_context(closing(clip.play(packets, np.flatnonzero(risks))))
            for packets, risks in zip(viewers, at_risk, strict=True)
        ]
        for frame in frames:
            original = _next(sender)
            for at, player in enumerate(players):
                if at_risk[at][frame]:
                    errors[at, frame] = _mean_squared_error(original, seen := _next(player))
                    if frame == still and errors[at, frame]:
                        stills[at] = seen
    return list(map(Screening, errors, stills))


def _next(pictures: Pictures) -> Picture:
    if (picture := next(pictures, None)) is None:
        raise HostError(
            "ffmpeg decoded fewer frames than the video has; see that the file is sound"
        )
    return picture


def _mean_squared_error(a: Picture, b: Picture) -> float:
    distance = np.maximum(a, b) - np.minimum(a, b)
    return int(np.square(distance, dtype=np.uint16).sum(dtype=np.uint64)) / len(a) / _PEAK**2
