"""Remote procedure calls between processes that run the same graftlab.

The caller sends a `RemoteCall`. The server may answer with any number of notices, such as
progress or a `FileChunk`, and ends with `Returned` or `Raised`. Each message is a pickle behind its
length, so both ends must trust each other.
"""

import copyreg
import os
import pickle
import struct
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from queue import Queue
from threading import Event, Thread
from types import MappingProxyType
from typing import Any, NoReturn, TypeVar, cast

from graftlab.errors import HostError, Problem, SpecError
from graftlab.frozen import frozen
from graftlab.runtime.watchdog import Watchdog

T = TypeVar("T")

SILENCE_S = 60  # after which a peer that sends no heartbeat is taken for lost
_HEARTBEAT_S = 2.0
_GREETING = b"graftlab machine\n"
_LENGTH = struct.Struct("!Q")
_CHUNK_BYTES = 1 << 20


def _read_only(mapping: dict[object, object]) -> MappingProxyType[object, object]:
    return MappingProxyType(mapping)


# Plans are full of read-only mappings, which pickle does not know.
copyreg.pickle(MappingProxyType, lambda proxy: (_read_only, (dict(proxy),)))


@frozen
class RemoteCall:
    function: Callable[..., object]  # the server must be able to import it
    arguments: tuple[object, ...]


@frozen
class Returned:
    value: Any


@frozen
class Raised:
    """Describes an exception, since not all of them survive pickling."""

    text: str
    problems: tuple[Problem, ...] = ()
    is_bug: bool = False  # then `text` is a traceback

    @classmethod
    def of(cls, error: Exception) -> "Raised":
        if isinstance(error, SpecError):
            return cls(str(error), error.problems)
        if isinstance(error, HostError | OSError):
            return cls(str(error))
        return cls("".join(traceback.format_exception(error)), is_bug=True)

    def raise_here(self, prefix: str = "") -> NoReturn:
        """Raises it again. A HostError's message gets the `prefix`, to say where it happened."""
        if self.is_bug:
            raise RuntimeError(f"in the other process:\n{self.text}")
        raise SpecError(self.problems) if self.problems else HostError(prefix + self.text)


@frozen
class FileChunk:
    """Part of a file that the server has written, and that the caller is to keep."""

    label: str  # tells the caller which of its folders the file belongs in
    path: Path  # within that folder
    offset: int
    data: bytes

    def save(self, folder: Path) -> None:
        if self.path.is_absolute() or ".." in self.path.parts:
            raise HostError(f"the file {self.path} would lie outside {folder}")
        (folder / self.path).parent.mkdir(parents=True, exist_ok=True)
        with (folder / self.path).open("ab" if self.offset else "wb") as file:
            file.write(self.data)


def file_chunks(label: str, folder: Path) -> Iterator[FileChunk]:
    """Reads all the files under a folder, a chunk at a time."""
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("rb") as file:
            for offset in range(0, path.stat().st_size or 1, _CHUNK_BYTES):
                yield FileChunk(label, path.relative_to(folder), offset, file.read(_CHUNK_BYTES))


def _frame(message: object) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(data)) + data


class RpcChannel:
    """Sends and receives messages on a descriptor that it owns. It blocks, and starts no thread."""

    def __init__(self, descriptor: int) -> None:
        os.set_inheritable(descriptor, False)
        self.descriptor = descriptor
        self.silence = Watchdog(SILENCE_S)  # restarted by each byte that arrives

    def greet(self) -> None:
        """Tells the other end that this one has started."""
        self.write(_GREETING)

    def await_greeting(self) -> None:
        """Skips whatever comes before the greeting, such as the output of a login script."""
        last = b""
        while last != _GREETING:
            last = (last + self._read(1))[-len(_GREETING) :]

    def send(self, message: object) -> None:
        self.write(_frame(message))

    def receive(self) -> Any:
        """Raises EOFError if the other end has closed."""
        (length,) = _LENGTH.unpack(self._read(_LENGTH.size))
        return pickle.loads(self._read(length))

    def close(self) -> None:
        os.close(self.descriptor)

    def write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[os.write(self.descriptor, rest) :]

    def _read(self, count: int) -> bytearray:
        data = bytearray()
        while len(data) < count:
            if not (more := os.read(self.descriptor, min(count - len(data), _CHUNK_BYTES))):
                raise EOFError
            data += more
            self.silence.restart()
        return data


@frozen
class Disconnected:
    """The last message from a `HeartbeatChannel`."""

    silent: bool  # the connection is still open, but the other end has stopped answering


class HeartbeatChannel:
    """A connection across a network, where the other end can vanish without closing it.

    Any thread may send, without blocking. `on_message` is called from the channel's own threads.
    """

    def __init__(self, incoming: int, outgoing: int, on_message: Callable[[object], None]) -> None:
        self._incoming, self._outgoing = RpcChannel(incoming), RpcChannel(outgoing)
        self._on_message = on_message
        self._unsent: Queue[bytes | None] = Queue()
        self._unsent.put(_GREETING)
        self._closed = Event()
        for work in (self._read, self._write, self._send_heartbeats):
            Thread(target=work, daemon=True).start()

    def send(self, message: object) -> None:
        self._unsent.put(_frame(message))

    def drain(self) -> None:
        """Waits until all that was sent has been written."""
        self._unsent.join()

    def close(self) -> None:
        self._closed.set()
        self._unsent.put(None)

    def _write(self) -> None:
        while (data := self._unsent.get()) is not None:
            with suppress(OSError):  # the reading thread will notice
                self._outgoing.write(data)
            self._unsent.task_done()
        self._outgoing.close()

    def _read(self) -> None:
        try:
            with suppress(EOFError, OSError):
                self._incoming.await_greeting()
                while True:
                    if (message := self._incoming.receive()) is not None:  # None is a heartbeat
                        self._on_message(message)
        finally:
            self._incoming.close()
            self._on_message(Disconnected(silent=False))

    def _send_heartbeats(self) -> None:
        while not self._closed.wait(_HEARTBEAT_S):
            self.send(None)
            if self._incoming.silence.expired:
                self._on_message(Disconnected(silent=True))
                return


class Caller:
    """Makes one call at a time. `stopped` builds the error to raise if the server has gone."""

    def __init__(self, channel: RpcChannel, stopped: Callable[[], HostError]) -> None:
        self._channel, self._stopped = channel, stopped

    def await_greeting(self) -> None:
        self._checked(self._channel.await_greeting)

    def call(
        self,
        function: Callable[..., T],
        *arguments: object,
        on_notice: Callable[[Any], None] = lambda _: None,
    ) -> T:
        """Runs a function in the server. `on_notice` gets what that passes to `notify`."""
        return cast(T, self.request(RemoteCall(function, arguments), on_notice))

    def request(self, message: object, on_notice: Callable[[Any], None]) -> Any:
        """Sends any message that is answered as a call is."""
        self._checked(self._channel.send, message)
        while True:
            match self._checked(self._channel.receive):
                case Returned(value):
                    return value
                case Raised() as raised:
                    raised.raise_here()
                case notice:
                    on_notice(notice)

    def _checked(self, operation: Callable[..., T], *arguments: object) -> T:
        try:
            return operation(*arguments)
        except (EOFError, OSError):
            raise self._stopped() from None


_senders: list[Callable[[object], None]] = []  # `serve` adds the one that reaches its caller


def notify(notice: object) -> None:
    """Sends a notice to the caller, from within a function that it has called."""
    _senders[-1](notice)


def outcome(function: Callable[..., object], *arguments: object) -> Returned | Raised:
    try:
        return Returned(function(*arguments))
    except Exception as error:  # noqa: BLE001 (the caller raises it again)
        return Raised.of(error)


def serve(receive: Callable[[], Any], send: Callable[[object], None], *first: object) -> None:
    """Carries out calls until the caller has gone. `first` goes before each call's arguments."""
    _senders.append(send)
    with suppress(EOFError):
        while True:
            call: RemoteCall = receive()
            send(outcome(call.function, *first, *call.arguments))
