"""Runs ffmpeg and ffprobe: to inspect a video, to encode it, and to decode it into pictures."""

import base64
import json
import os
import re
import subprocess
import tempfile
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from fractions import Fraction
from functools import cache
from typing import IO

import numpy as np
from numpy.typing import NDArray

from graftlab.errors import HostError
from graftlab.frozen import frozen
from graftlab.lab.host.programs import find_tool

Picture = NDArray[np.uint8]  # its planes Y, Cb and Cr, one after another

# One thread and no shortcuts of the processor's own, so that each host gets the same pictures.
EXACT = ("-threads", "1", "-flags", "+bitexact", "-idct", "simple")
SCALING = "flags=bicubic+bitexact+accurate_rnd"
_OLDEST = 5, 1  # it has -fps_mode
_STILL_WIDTH = 480
_PIPE_BYTES = 1 << 20


class FfmpegError(HostError):
    """ffmpeg failed. The message ends with its own last line."""


@frozen
class Raster:
    """The shape of a decoded picture. Each of the two formats has half as much chroma as luma."""

    width: int
    height: int
    pixel_format: str = "yuv420p"  # or DV's "yuv411p"
    aspect: Fraction = Fraction(1)  # of the whole picture, as it is shown

    def black(self) -> Picture:
        luma = self.width * self.height
        return np.repeat(np.array([16, 128], np.uint8), [luma, luma // 2])


@frozen
class Track:
    """A file's first video stream."""

    raster: Raster
    pid: int | None  # in a transport stream


@cache
def require() -> None:
    find_tool("ffprobe", "ffmpeg")
    found = re.match(rb"ffmpeg version n?(\d+)\.(\d+)", _run("ffmpeg", ["-version"]))
    if found and tuple(map(int, found.groups())) < _OLDEST:
        raise HostError(f"video needs ffmpeg {_OLDEST[0]}.{_OLDEST[1]} or later; upgrade it")


def _command(program: str, arguments: Iterable[str]) -> list[str]:
    return [find_tool(program, "ffmpeg"), "-v", "error", *arguments]


def _failure(program: str, status: int, said: bytes) -> FfmpegError:
    last = said.decode(errors="replace").strip().rpartition("\n")[2]
    return FfmpegError(f"{program} failed: {last or f'it ended with status {status}'}")


def _run(
    program: str, arguments: Sequence[str], given: bytes = b"", into: IO[bytes] | None = None
) -> bytes:
    command, pipe = _command(program, arguments), subprocess.PIPE
    done = subprocess.run(command, input=given, stdout=into or pipe, stderr=pipe)
    if done.returncode:
        raise _failure(program, done.returncode, done.stderr)
    return done.stdout


def from_file(path: os.PathLike[str]) -> list[str]:
    """Gives the arguments that read a file. If it is a playlist, it can reach no network."""
    return ["-protocol_whitelist", "file", "-i", f"file:{os.fspath(path)}"]


def inspect(source: Sequence[str], given: bytes = b"") -> Track | None:
    """Gives None if the source has no video."""
    wanted = "stream=id,width,height,pix_fmt,sample_aspect_ratio"
    arguments = [*source, "-select_streams", "V:0", "-show_entries", wanted, "-of", "json"]
    streams = json.loads(_run("ffprobe", arguments, given))["streams"]
    if not streams or not (stream := streams[0]).get("width"):
        return None
    width, height = stream["width"], stream["height"]
    across, up = map(int, stream.get("sample_aspect_ratio", "1:1").split(":"))
    aspect = Fraction(width * across, height * up) if across else Fraction(width, height)
    pixel_format = "yuv411p" if stream.get("pix_fmt") == "yuv411p" else "yuv420p"
    raster = Raster(width + width % 2, height + height % 2, pixel_format, aspect)
    return Track(raster, int(stream["id"], 16) if "id" in stream else None)


def encode(arguments: Sequence[str], into: IO[bytes]) -> None:
    _run("ffmpeg", [*arguments, *EXACT, "-dct", "int", "-fflags", "+bitexact", "pipe:1"], into=into)


def jpeg(picture: Picture, raster: Raster) -> str:
    """Gives a small copy of the picture, in base 64."""
    size = f"{raster.width}x{raster.height}"
    source = ["-f", "rawvideo", "-pix_fmt", raster.pixel_format, "-s", size, "-i", "pipe:0"]
    height = 2 * max(1, round(_STILL_WIDTH / raster.aspect / 2))
    scale = f"scale={_STILL_WIDTH}:{height}:{SCALING},format=yuvj420p,setsar=1"
    arguments = [*source, "-vf", scale, "-q:v", "7", *EXACT, "-f", "mjpeg", "pipe:1"]
    return base64.b64encode(_run("ffmpeg", arguments, picture.tobytes())).decode()


def decode(
    container: str, track: Track, chunks: Iterable[bytes], *, is_damaged: bool = False
) -> Generator[tuple[int | None, Picture], None, None]:
    """Yields each picture with its timestamp. Only a few are in memory at a time.

    A stream that `is_damaged` may be beyond decoding, and then yields none.
    """
    raster = track.raster
    with ExitStack() as stack:
        said = stack.enter_context(tempfile.TemporaryFile())
        times, their_end = os.pipe()
        lines = stack.enter_context(os.fdopen(times, "rb"))
        filters = (
            "metadata=add:key=shown:value=1",  # the next filter prints only frames that have some
            f"metadata=print:key=shown:direct=1:file='pipe\\:{their_end}'",
            "setpts=N/TB",
            f"scale={raster.width}:{raster.height}:{SCALING}",
            f"format={raster.pixel_format}",
        )
        arguments = (
            *("-copyts", "-max_error_rate", "1", "-noautorotate", "-reinit_filter", "0", *EXACT),
            *("-f", container, "-i", "pipe:0", "-map", f"0:i:{track.pid}" if track.pid else "0:v"),
            *("-filter_threads", "1", "-vf", ",".join(filters), "-fps_mode", "passthrough"),
            *("-threads", "1", "-f", "rawvideo", "pipe:1"),
        )
        try:
            process = subprocess.Popen(
                _command("ffmpeg", arguments),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=said,
                pass_fds=[their_end],
                pipesize=_PIPE_BYTES,
            )
        finally:
            os.close(their_end)
        assert process.stdin and process.stdout
        stack.enter_context(process)
        feeding = stack.enter_context(ThreadPoolExecutor(1)).submit(_feed, process.stdin, chunks)
        stack.callback(process.kill)
        size = len(raster.black())
        while len(data := process.stdout.read(size)) == size:
            found = re.search(rb"pts:(-?\d+)", lines.readline() + lines.readline())
            yield int(found[1]) if found else None, np.frombuffer(data, np.uint8)
        feeding.result()
        if (status := process.wait()) < 0 or (status and not is_damaged):
            said.seek(0)
            raise _failure("ffmpeg", status, said.read())


def _feed(pipe: IO[bytes], chunks: Iterable[bytes]) -> None:
    with suppress(BrokenPipeError), pipe:
        for chunk in chunks:
            pipe.write(chunk)
