"""Compares clocks with other machines, by frames through tunnels like those of the cut links."""

import socket
import struct
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from threading import Event, Lock
from typing import Self

import numpy as np
from numpy.typing import NDArray

from graftlab.frozen import frozen
from graftlab.lab.context import BuildContext
from graftlab.lab.host.loop_thread import LoopThread
from graftlab.linux import sockets
from graftlab.linux.netns import entered
from graftlab.runtime.lines import is_readable
from graftlab.runtime.watchdog import Watchdog

_WORST_KEPT = 2  # times the error of an idle network
_REQUEST, _REPLY = 0x88B5, 0x88B6  # IEEE 802's EtherTypes for local experiments
_ADDRESSES = bytes.fromhex("ffffffffffff020000000001")
_FRAME = struct.Struct("!12sHqqq")  # addresses, type; when it was asked, heard and answered
_TIMESPEC = struct.Struct("ll")
_WHILE_IDLE, _WITH_TRAFFIC = 48, 8  # exchanges for one sample
_EVERY_S = 0.2
_RESEND_S = 0.05
_PATIENCE_S = 10.0


@frozen
class ClockSample:
    """The outcome of one timed exchange (RFC 5905 section 8)."""

    at_ns: int  # on our clock
    offset_ns: int  # by which ours is ahead
    error_ns: int  # half the round trip

    @classmethod
    def of(cls, asked: int, heard: int, answered: int, returned: int) -> Self:
        """No frame arrives before it is sent, which bounds the offset whatever the delays."""
        least, most = asked - heard, returned - answered
        return cls((asked + returned) // 2, (least + most) // 2, (most - least + 1) // 2)


class ClockOffset:
    """Interpolates the offset linearly between samples."""

    def __init__(self, samples: Sequence[ClockSample]) -> None:
        """The first and last samples had no traffic. Others count unless a queue delayed them."""
        worst_ns = _WORST_KEPT * max(samples[0].error_ns, samples[-1].error_ns)
        self._kept = [each for each in samples if each.error_ns <= worst_ns]
        self.offset_ns = samples[0].offset_ns
        self.drift_ns = samples[-1].offset_ns - self.offset_ns
        self.error_ns = max(each.error_ns for each in self._kept)

    def convert(self, times_ns: NDArray[np.int64]) -> NDArray[np.int64]:
        """Converts our times to theirs. Only differences are floats, as a clock can pass 2**53."""
        origin = self._kept[0].at_ns
        drift = np.interp(
            times_ns - origin,
            [each.at_ns - origin for each in self._kept],
            [each.offset_ns - self.offset_ns for each in self._kept],
        )
        return times_ns - self.offset_ns - np.rint(drift).astype(np.int64)

    def instant(self, time_ns: int) -> int:
        return int(self.convert(np.array([time_ns], np.int64))[0])


def _open(device: str, kind: int) -> socket.socket:
    sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    sockets.prepare_for_recording(sock)
    sock.bind((device, kind))
    sock.setblocking(False)
    return sock


def _send(sock: socket.socket, kind: int, times: tuple[int, int, int], length: int) -> None:
    with suppress(OSError):  # as if it were lost on the way
        sock.send(_FRAME.pack(_ADDRESSES, kind, *times).ljust(length, b"\0"))


class ClockSync:
    """Answers every peer's requests, and sends requests to the peers with a lower number."""

    def __init__(self, context: BuildContext, own: int, devices: Mapping[int, str]) -> None:
        stack, self._now_ns = context.stack, context.clock.now_ns
        with entered(context.link_namespace):
            asked = [stack.enter_context(_open(each, _REQUEST)) for each in devices.values()]
            self._asking = {
                peer: stack.enter_context(_open(device, _REPLY))
                for peer, device in devices.items()
                if peer < own
            }
        self.samples: dict[int, list[ClockSample]] = {peer: [] for peer in self._asking}
        self._lock, self._stopped = Lock(), Event()
        server = LoopThread(stack, context.clock)
        for sock in asked:
            server.loop.watch(sock, partial(self._answer, sock))
        server.start()
        self._threads = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(self._stopped.set)

    def reaches(self, peer: int, length: int = 0) -> bool:
        """Whether a frame of this length can go there and back."""
        return self._read(peer, 1, _PATIENCE_S, length) is not None

    def sample_while_idle(self, peer: int) -> bool:
        """Adds an accurate sample, taken without traffic, and says whether the peer answered."""
        with self._lock:
            if sample := self._read(peer, _WHILE_IDLE, _PATIENCE_S):
                self.samples[peer].append(sample)
        return sample is not None

    def start_sampling(self) -> None:
        self._threads.submit(self._keep_sampling)

    def stop_sampling(self) -> None:
        self._stopped.set()

    def _keep_sampling(self) -> None:
        while not self._stopped.wait(_EVERY_S):
            for peer, samples in self.samples.items():
                with self._lock:
                    if not self._stopped.is_set() and (got := self._read(peer, _WITH_TRAFFIC, 1.0)):
                        samples.append(got)

    def _read(
        self, peer: int, count: int, patience_s: float, length: int = 0
    ) -> ClockSample | None:
        """Gives the sample with the shortest round trip. The kernel timestamps each arrival."""
        sock, began, watchdog = self._asking[peer], self._now_ns(), Watchdog(patience_s)
        found: list[ClockSample] = []
        while len(found) < count and not watchdog.expired:
            _send(sock, _REQUEST, (self._now_ns(), 0, 0), length)
            is_readable(sock, _RESEND_S)
            for (asked, heard, answered), size, returned in self._arrivals(sock):
                sample = ClockSample.of(asked, heard, answered, returned)
                # A step of the wall clock, in which the kernel stamps, can spoil one.
                if asked >= began and size >= length and sample.error_ns > 0:
                    found.append(sample)
        return min(found, key=lambda each: each.error_ns, default=None)

    def _answer(self, sock: socket.socket, _now: float) -> None:
        for (asked, _, _), length, heard in self._arrivals(sock):
            _send(sock, _REPLY, (asked, heard, self._now_ns()), length)

    def _arrivals(self, sock: socket.socket) -> Iterator[tuple[tuple[int, ...], int, int]]:
        """Gives each waiting frame's times, its length, and a time no earlier than its arrival."""
        with suppress(BlockingIOError):
            while True:
                frame, extras, _, _ = sock.recvmsg(1 << 17, 64)
                seconds, nanoseconds = _TIMESPEC.unpack(extras[0][2])
                age_ns = time.time_ns() - seconds * 10**9 - nanoseconds
                if len(frame) >= _FRAME.size:
                    yield _FRAME.unpack_from(frame)[2:], len(frame), self._now_ns() - age_ns
