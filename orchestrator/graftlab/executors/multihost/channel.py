"""The connection between the study and one machine: pickles, either way, at any time."""

import os
import pickle
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import Queue
from threading import Event, Thread

from graftlab.executors.remote import calls  # noqa: F401 (it teaches pickle our plans)

GREETING = b"graftlab machine\n"  # a login script may print before it
SILENCE_S = 60
_BEAT_S = 2.0
_LENGTH = struct.Struct("!Q")


@dataclass(frozen=True)
class Lost:
    """The last thing heard of a connection."""

    silent: bool  # it is still open, but the other end has stopped answering


@dataclass(frozen=True)
class Call:
    function: Callable[..., object]
    arguments: tuple[object, ...]


@dataclass(frozen=True)
class Offer:
    """A machine's value in an exchange, which the study passes on unread once it has them all."""

    value: bytes
    for_all: bool  # or for the leader alone


@dataclass(frozen=True)
class Chunk:
    """Part of a capture or a log."""

    folder: str
    name: str
    data: bytes


class Channel:
    """Any thread may send, and none waits. `hear` is called from the wire's own threads."""

    def __init__(self, incoming: int, outgoing: int, hear: Callable[[object], None]) -> None:
        """It takes over both descriptors."""
        self._incoming, self._outgoing, self._hear = incoming, outgoing, hear
        self._unsent: Queue[bytes | None] = Queue()
        self._unsent.put(GREETING)
        self._heard_at = time.monotonic()
        self._closed = Event()
        for job in (self._read, self._write, self._beat):
            Thread(target=job, daemon=True).start()

    def send(self, message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._unsent.put(_LENGTH.pack(len(data)) + data)

    def drain(self) -> None:
        self._unsent.join()

    def close(self) -> None:
        self._closed.set()
        self._unsent.put(None)

    def _write(self) -> None:
        while (data := self._unsent.get()) is not None:
            rest = memoryview(data)
            with suppress(OSError):  # the reader will notice
                while rest:
                    rest = rest[os.write(self._outgoing, rest) :]
            self._unsent.task_done()
        os.close(self._outgoing)

    def _read(self) -> None:
        try:
            last = b""
            while last != GREETING:
                last = (last + self._take(1))[-len(GREETING) :]
            while True:
                (length,) = _LENGTH.unpack(self._take(_LENGTH.size))
                if (message := pickle.loads(self._take(length))) is not None:
                    self._hear(message)
        except (EOFError, OSError):
            pass
        finally:
            os.close(self._incoming)
            self._hear(Lost(silent=False))

    def _take(self, count: int) -> bytearray:
        data = bytearray()
        while len(data) < count:
            if not (more := os.read(self._incoming, min(count - len(data), 1 << 20))):
                raise EOFError
            data += more
            self._heard_at = time.monotonic()
        return data

    def _beat(self) -> None:
        while not self._closed.wait(_BEAT_S):
            self.send(None)
            if time.monotonic() - self._heard_at > SILENCE_S:
                self._hear(Lost(silent=True))
                return
