"""Line framing: our processes exchange messages as lines of text, most of them JSON."""

import json
import os
import select
from collections import deque
from collections.abc import Callable

from graftlab.runtime.loop import Loop, Readable
from graftlab.runtime.watchdog import Watchdog


def json_line(message: object) -> bytes:
    return json.dumps(message).encode() + b"\n"


def is_readable(source: Readable | int, within_s: float = 0.0) -> bool:
    """Whether a read would not block, now or after waiting that long."""
    waiter = select.poll()
    waiter.register(source, select.POLLIN)
    return bool(waiter.poll(within_s * 1000))


class LineReader:
    """Splits what arrives on a pipe, socket or file into lines, without their newlines."""

    def __init__(self, source: Readable) -> None:
        self.fileno = source.fileno
        self.unfinished = bytearray()  # what has come since the last newline
        self.ended = False  # the other end has closed
        self._lines: deque[bytes] = deque()

    def read(self) -> list[bytes]:
        """Reads once from a source that is ready, and gives all whole lines not yet taken."""
        self._fill()
        lines, self._lines = list(self._lines), deque()
        return lines

    def next_line(self, timeout_s: float) -> bytes | None:
        """Waits for a line. Gives None if it does not come in time, or the source has `ended`."""
        watchdog = Watchdog(timeout_s)
        while not self._lines and not self.ended and is_readable(self, watchdog.left_s):
            self._fill()
        return self._lines.popleft() if self._lines else None

    def _fill(self) -> None:
        try:
            data = os.read(self.fileno(), 1 << 18)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self.ended = not data
        self.unfinished += data
        if b"\n" in data:
            *lines, self.unfinished = self.unfinished.split(b"\n")
            self._lines += map(bytes, lines)


def serve_lines(loop: Loop, reader: LineReader, handle: Callable[[bytes], None]) -> None:
    """Runs the loop until the reader's input ends, and passes each of its lines to `handle`.

    `handle` may take turns of the loop itself: no more input is read until it returns.
    """

    def read(_now: float) -> None:
        lines = reader.read()
        loop.unwatch(reader)
        for line in filter(bytes.strip, [*lines, bytes(reader.unfinished) * reader.ended]):
            handle(line)
        if reader.ended:
            loop.stop()
        else:
            loop.watch_commands(reader, read)

    loop.watch_commands(reader, read)
    loop.run()
