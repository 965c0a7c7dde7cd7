"""Drives the probe (native/send.c and native/receive.c) with sockets opened on the hosts."""

import json
import os
import socket
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from graftlab import shipped
from graftlab.lab import sockets
from graftlab.lab.lab import Lab
from graftlab.plan.model import PROBE_TTL, Stream
from graftlab.router.netns import entered

# Mirrors of native/record.h.
SENT = np.dtype(
    [("stream", "u4"), ("sequence", "u4"), ("time", "i8"), ("late", "i4"), ("error", "i4")]
)
ARRIVAL = np.dtype(
    [("stream", "u4"), ("sequence", "u4"), ("time", "i8"), ("socket", "u4"), ("length", "u4")]
)

_HEADER_BYTES = 28  # IP and UDP
_IP_MTU_DISCOVER = 10
_IP_PMTUDISC_PROBE = 3  # set Don't Fragment, and keep sending whatever ICMP says

Records = NDArray[np.void]


@dataclass(frozen=True)
class Stalls:
    """How often the sender fell far behind its schedule, and how far it moved it in all."""

    count: int
    shift_ns: int


def gap_ns(stream: Stream) -> float:
    """The mean time from one packet to the next."""
    return 8e9 * stream.flow.size / stream.flow.rate_bps


def _split(records: Records, keys: NDArray[np.integer]) -> dict[int, Records]:
    """Groups records by key, keeping their order."""
    order = np.argsort(keys, kind="stable")
    found, starts = np.unique(keys[order], return_index=True)
    return dict(zip(found.tolist(), np.split(records[order], starts[1:]), strict=False))


class Probe:
    """A case's probe streams. Times are of the host's monotonic clock, which all nodes share."""

    def __init__(self, lab: Lab, stack: ExitStack) -> None:
        self._lab = lab
        self._stack = stack
        self._streams = lab.case.probed
        self._sent_file = self._record_file()
        self._arrival_file = self._record_file()

        wanted = ((name, stream.port) for stream in self._streams for name in stream.receivers)
        self._places = {listener: place for place, listener in enumerate(dict.fromkeys(wanted))}
        listening = [self._listen(*listener) for listener in self._places]
        lab.join_groups(stack)
        self._receiver = lab.sandbox.start(
            lab.hub,
            "the probe's receiver",
            [str(shipped.native("graftlab-receive")), str(self._arrival_file)],
            [self._arrival_file, *listening],
        )
        self._receiver.set_up(map(str, listening))

        sending = [self._connect(stream) for stream in self._streams]
        self._sender = lab.sandbox.start(
            lab.hub,
            "the probe's sender",
            [str(shipped.native("graftlab-send")), str(self._sent_file), str(lab.processor)],
            [self._sent_file, *sending],
        )
        self._sender.set_up(map(_describe, self._streams, sending))

    def start(self) -> None:
        self._sender.tell("go")

    def finished(self, timeout_s: float) -> Stalls | None:
        """None while there are still packets to send."""
        if (line := self._sender.answer(timeout_s)) is None:
            return None
        answer = json.loads(line)
        return Stalls(answer["stalls"], answer["shift_ns"])

    def progress(self) -> float:
        done = os.fstat(self._sent_file).st_size // SENT.itemsize
        return done / sum(stream.packets for stream in self._streams)

    def sent(self) -> dict[int, Records]:
        """By stream, in order of sequence number."""
        records = _read(self._sent_file, SENT)
        return _split(records, records["stream"])

    def arrivals(self) -> dict[tuple[int, str], Records]:
        """By stream and receiver, in order of arrival, duplicates included."""
        self._receiver.ask("flush")
        records = _read(self._arrival_file, ARRIVAL)
        keys = records["stream"].astype(np.int64) << 32 | records["socket"]
        groups = _split(records, keys)
        arrivals = {}
        for stream in self._streams:
            for name in stream.receivers:
                group = groups.get(stream.id << 32 | self._places[name, stream.port], records[:0])
                whole = group["length"] == stream.flow.size - _HEADER_BYTES
                arrivals[stream.id, name] = group[whole & (group["sequence"] < stream.packets)]
        return arrivals

    def _record_file(self) -> int:
        descriptor = os.memfd_create("graftlab-records")
        self._stack.callback(os.close, descriptor)
        return descriptor

    def _socket(self, node: str) -> socket.socket:
        with entered(self._lab.namespaces[node]):
            return self._stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))

    def _listen(self, node: str, port: int) -> int:
        sock = self._socket(node)
        sockets.prepare_for_recording(sock)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.bind(("0.0.0.0", port))
        return sock.fileno()

    def _connect(self, stream: Stream) -> int:
        sock = self._socket(stream.sender)
        sockets.widen_for_sending(sock)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        for option, value in (
            (socket.IP_TTL, PROBE_TTL),
            (socket.IP_MULTICAST_TTL, PROBE_TTL),
            (socket.IP_MULTICAST_LOOP, 0),
            (socket.IP_TOS, stream.flow.dscp << 2),
            (_IP_MTU_DISCOVER, _IP_PMTUDISC_PROBE),
        ):
            sock.setsockopt(socket.IPPROTO_IP, option, value)
        sock.bind((str(stream.source), stream.source_port))
        return sock.fileno()


def _describe(stream: Stream, descriptor: int) -> str:
    flow = stream.flow
    return (
        f"{descriptor} {stream.id} {stream.destination} {stream.port} {flow.size - _HEADER_BYTES} "
        f"{stream.packets} {flow.pattern} {gap_ns(stream)!r} {stream.phase!r} {flow.on_ns} "
        f"{flow.off_ns} {stream.seed}"
    )


def _read(descriptor: int, layout: np.dtype[np.void]) -> Records:
    count = os.fstat(descriptor).st_size // layout.itemsize
    return np.fromfile(f"/proc/self/fd/{descriptor}", layout, count)
