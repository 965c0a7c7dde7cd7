"""Reads `video` and `playout`, and gives the flow the rate and size that its video needs."""

from dataclasses import replace
from typing import Any

from graftlab.errors import SpecError
from graftlab.features.video.spec.files import describe
from graftlab.features.video.spec.model import (
    DIF_BLOCK_BYTES,
    DV_525_60,
    HEADER_BYTES,
    TS_PACKET_BYTES,
    VIDEO,
    Video,
    VideoFile,
)
from graftlab.spec.model import Flow, Pattern, Tool
from graftlab.spec.parse import fields
from graftlab.spec.parse.files.document import Text, keyword
from graftlab.spec.parse.files.lookup import find_file
from graftlab.spec.parse.keys.groups import KeyGroup, Level, Scope
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import quote
from graftlab.spec.units import exact_time, format_rate

_PLAYOUT_NS = 100_000_000
_ENCODED_RATES_BPS = 1_000_000, 200_000_000  # the least and the most


class VideoShape(Section):
    """A video, given as test, none or the path of a file, or as a mapping."""

    noun = "video"
    required = ("file",)
    short_form = "file", {"type": "string"}

    file: fields.Name | None = key("test, none, or a file by its path from the spec's folder.")
    sha256: fields.Name | None = key("The file's digest. A file with another is refused.")


class VideoKeys(Section):
    video: VideoShape | None = key(
        "What the packets carry: a file, or test for a moving pattern. Default: none."
    )
    playout: fields.Time | None = key(
        "With video: a packet that is delayed for longer than this is too late. Default: 100ms."
    )


def _read(keys: VideoKeys, scope: Scope) -> Video | None:
    name = keys.video and keys.video.file
    if not keys.video or not name or keyword(name) == "none":
        return None
    playout_ns = _PLAYOUT_NS if keys.playout is None else keys.playout
    try:
        file = None if keyword(name) == "test" else _find(name)
    except SpecError as error:
        scope.problems.include(error)
        return None
    if (digest := keys.video.sha256) and digest.lower() != (file and file.sha256):
        scope.error(digest.where, f"{quote(name)} does not have this sha256; remove or correct it")
    return Video(file, playout_ns, name.where)


def _find(name: Text) -> VideoFile:
    try:
        return describe(find_file(name, "video").resolve())
    except OSError as error:
        raise SpecError.at(name.where, f"{quote(name)} cannot be read: {error.strerror}") from None


def _write(video: Video) -> dict[str, Any]:
    file = video.file and {"file": str(video.file.path), "sha256": video.file.sha256}
    profile = {"profile": "dvts"} if video.dv else {}
    return {"video": file or "test", "playout": exact_time(video.playout_ns), **profile}


def _fit(flow: Flow, own: Section, shape: Any, scope: Scope) -> Flow | None:
    """`own` has the flow's own keys, and `shape` has those of flow_defaults too."""
    if not (video := VIDEO.of(flow)):
        if own.has("playout") and not shape.has("video"):
            scope.error(
                own.lines["playout"], "playout has no effect without video; add video: test"
            )
        name = shape.video and shape.video.file
        is_faulty = shape.has("video") and not (name and keyword(name) == "none")
        return flow if is_faulty else None
    if flow.tool is not Tool.PROBE or shape.has("replay"):
        if own.has("video") or not (own.has("tool") or own.has("replay")):
            other = "replay" if shape.has("replay") else f"tool {flow.tool}"
            scope.error(video.where, f"a flow with {other} cannot carry video; keep one of the two")
        return _without_video(flow)
    if flow.pattern is not Pattern.CONSTANT:
        message = f"video is sent evenly, not as {flow.pattern}; remove pattern, or add video: none"
        scope.error(shape.lines["pattern"], message)
    if flow.delivery == "random":
        scope.error(video.where, "delivery random shares out a rate, which a video cannot; use ip")

    is_dv = shape.profile == "dvts"
    least = HEADER_BYTES[flow.family] + (DIF_BLOCK_BYTES if is_dv else TS_PACKET_BYTES)
    if flow.size < least:
        scope.error(
            shape.lines["size"], f"size {flow.size} has no room for video; use {least} or more"
        )
        return flow
    return _as_dv(flow, video, shape, scope) if is_dv else _as_ts(flow, video, own, shape, scope)


def _without_video(flow: Flow) -> Flow:
    return replace(flow, options={k: v for k, v in flow.options.items() if k != VIDEO})


def _as_dv(flow: Flow, video: Video, shape: Section, scope: Scope) -> Flow:
    system = (video.file and video.file.dv) or DV_525_60
    headers = HEADER_BYTES[flow.family]
    packets = system.packets_per_frame(flow.size - headers)
    size = headers + DIF_BLOCK_BYTES * -(-system.blocks // packets)
    rate_bps = round(8 * size * packets * system.frames_per_s)
    if flow.rate_bps not in (fields.PROFILES["dvts"]["rate"], rate_bps, 0):
        scope.error(
            shape.lines["rate"],
            f"DV has a rate of its own, here {format_rate(rate_bps)}; remove rate, or remove "
            "profile: dvts to send MPEG-TS at that rate, or add video: none",
        )
    options = {**flow.options, VIDEO: replace(video, dv=system)}
    return replace(flow, rate_bps=rate_bps, size=size, options=options)


def _as_ts(flow: Flow, video: Video, own: Section, shape: Section, scope: Scope) -> Flow:
    headers = HEADER_BYTES[flow.family]
    size = flow.size - (flow.size - headers) % TS_PACKET_BYTES
    if video.file and video.file.ts_rate_bps:
        rate_bps = max(1, round(video.file.ts_rate_bps * size / (size - headers)))
        is_meant = own.has("rate") or not own.has("video")  # a flow's file sets a default aside
        if is_meant and flow.rate_bps not in (rate_bps, 0):
            message = f"this MPEG-TS is sent at its own rate, {format_rate(rate_bps)}; remove rate"
            scope.error(shape.lines["rate"], message)
        return replace(flow, rate_bps=rate_bps, size=size)
    least, most = _ENCODED_RATES_BPS
    if not shape.has("rate"):
        what = "this file is no MPEG-TS with a clock, so it" if video.file else "the test pattern"
        message = f"{what} is encoded to fit a rate; add one, such as 4Mbit/s, or profile: dvts"
        scope.error(video.where, message)
    elif flow.rate_bps and not least <= flow.rate_bps <= most:
        message = f"video is encoded at {format_rate(least)} to {format_rate(most)}; change rate"
        scope.error(shape.lines["rate"], message)
    return replace(flow, size=size)


KEY_GROUPS = (KeyGroup(Level.FLOW, VideoKeys, VIDEO, _read, _write, fit=_fit),)
