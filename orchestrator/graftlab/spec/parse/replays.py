"""Reads a flow's `replay`: from a capture, or from the text that a resolved spec has."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from graftlab.errors import Location, Problem, SpecError
from graftlab.spec import limits
from graftlab.spec.model import Case
from graftlab.spec.model.replay import Replay
from graftlab.spec.parse import fields
from graftlab.spec.parse.files.lookup import find_file
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import ProblemLog, quote
from graftlab.spec.units import MAX_TIME_NS, format_time

_PACKET = re.compile(r"(\d{1,12})(?:\.(\d{1,6}))?:(\d{1,5})", re.ASCII)
_FORMAT = "write each packet as its time in milliseconds and its size, as in 0:200 20.5:180"


class ReplayShape(Section):
    """The sizes and times of packets, given as the path of a capture or as a mapping."""

    noun = "replay"
    short_form = "file", {"type": "string"}

    file: fields.Name | None = key("A pcap or pcapng file, by a path from the spec's folder.")
    port: fields.Port | None = key("Takes the largest UDP stream from or to this port.")
    loop: fields.Switch | None = key("true plays it again until the flow stops. Default: false.")
    text: fields.Verbatim | None = key("In place of file: MILLISECONDS:BYTES for each packet.")


def read_replay(shape: ReplayShape, least_size: int, problems: ProblemLog) -> Replay | None:
    """Smaller packets are padded to `least_size`. Returns None after logging a fault."""
    if shape.has("file") == shape.has("text"):
        problems.error(shape.where, "replay needs a capture's path as file, or else text")
        return None
    if shape.has("text") and shape.has("port"):
        problems.error(shape.lines["port"], "port picks a stream from a file; remove it")
    try:
        if shape.file is not None:
            found = read_capture(find_file(shape.file, "capture"), shape.port)
        elif shape.text is not None:
            found = parse_replay(shape.text, shape.text.where)
        else:
            return None
    except SpecError as error:
        problems.include(error)
        return None
    problems.spend(limits.REPLAYS, len(found.sizes), shape.where)
    return _as_sent(found, least_size, loop=bool(shape.loop))


def read_capture(path: Path, port: int | None = None) -> Replay:
    try:
        with path.open("rb") as file:
            if (status := path.stat()).st_size > limits.CAPTURE_BYTES.most:
                raise SpecError.at(Location(str(path)), limits.CAPTURE_BYTES.refusal)
            version = status.st_ino, status.st_size, status.st_ctime_ns, file.read(1 << 16)
        return _read_capture(path, port, version)
    except OSError as error:
        raise SpecError.at(Location(str(path)), f"cannot be read: {error.strerror}") from None


@lru_cache(maxsize=8)  # many flows may share a capture, and each point of a sweep reads it again
def _read_capture(path: Path, port: int | None, _version: object) -> Replay:
    from graftlab.spec.parse.captures import frames, streams

    try:
        return streams.largest_stream(path.read_bytes(), port)
    except frames.CaptureError as error:
        raise SpecError.at(Location(str(path)), str(error)) from None


def parse_replay(text: str, where: Location) -> Replay:
    times: list[int] = []
    sizes: list[int] = []
    for word in text.split():
        if not (match := _PACKET.fullmatch(word)):
            raise SpecError.at(where, f"{quote(word)} is not a packet of a replay; {_FORMAT}")
        time_ns, size = int(match[1] + (match[2] or "").ljust(6, "0")), int(match[3])
        if not 0 < size <= limits.MTU:
            fault = f"{quote(word)} has a size out of range; use 1 to {limits.MTU}"
        elif times and time_ns < times[-1]:
            fault = f"{quote(word)} comes after a later packet; put the times in rising order"
        elif times and time_ns - times[0] > MAX_TIME_NS:
            fault = f"{quote(word)} is over a week after the first packet; {_FORMAT}"
        elif len(times) == limits.REPLAY_PACKETS.most:
            fault = limits.REPLAY_PACKETS.refusal
        else:
            times.append(time_ns)
            sizes.append(size)
            continue
        raise SpecError.at(where, fault)
    if not times or times[0] == times[-1]:
        raise SpecError.at(where, f"a replay needs packets at two times or more; {_FORMAT}")
    return Replay.of((each - times[0] for each in times), sizes)


@lru_cache(maxsize=8)
def _as_sent(found: Replay, least_size: int, *, loop: bool) -> Replay:
    padded = Replay.of(found.times_ns, (max(size, least_size) for size in found.sizes))
    return replace(padded, loop=loop, padded=sum(size < least_size for size in found.sizes))


def replay_warnings(case: Case, duration_ns: int) -> Iterator[Problem]:
    """Warns where a replay will differ from its capture."""
    for flow in case.flows:
        if not (replay := flow.replay):
            continue
        if replay.padded:
            yield Problem(
                flow.where,
                f"{replay.padded} of the packets that flow {quote(flow.name)} replays are too "
                f"small for the probe, and are padded to {min(replay.distinct_sizes)} bytes",
            )
        last_ns = flow.start_ns + replay.times_ns[-1]
        if not replay.loop and duration_ns <= last_ns < (flow.stop_ns or 0):
            yield Problem(
                flow.where,
                f"traffic ends at {format_time(duration_ns)}, before flow {quote(flow.name)} has "
                f"replayed its last packet at {format_time(last_ns)}; lengthen the duration, or "
                "give the flow a stop",
            )
