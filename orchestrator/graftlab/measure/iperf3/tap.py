"""Watches an iperf3 stream's data packets at one of its ends, from the kernel's side."""

import ctypes
import socket
import struct
from array import array
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from graftlab.linux import sockets
from graftlab.linux.netns import entered
from graftlab.linux.taps import ETH_P_ALL, SOL_PACKET
from graftlab.measure.probe import IP_HEADER_BYTES, gap_ns
from graftlab.plan.model import Stream
from graftlab.spec.model import Family, Transport

_SO_ATTACH_FILTER = 26
_PACKET_STATISTICS = 6
_INSTRUCTION = struct.Struct("HBBI")  # of classic BPF: code, jump if true, jump if false, constant
_WORD, _HALF, _BYTE, _WORD_AFTER_IP = 0x20, 0x28, 0x30, 0x40
_SKIP_IPV4, _SKIP_BYTES = 0xB1, 0x01
_AND, _EQUAL, _GREATER, _RETURN = 0x54, 0x15, 0x25, 0x06
_ALL_BITS = 0xFFFFFFFF
# In bytes after IP's header: iperf3's greeting on a data connection, which is not data.
_GREETING = {Transport.UDP: 12, Transport.TCP: 69}
_SEQUENCE_AT = 16  # after IP's header: UDP's, then iperf3's time of sending
_TIMESPEC = struct.Struct("ll")
_SAMPLE_EVERY_NS = 1_000_000

_Test = tuple[int, int, int, int, int]  # how to load, from where, a mask, how to compare, with what


def _head_bytes(stream: Stream) -> int:
    """Gives the length of a packet up to the end of iperf3's sequence number."""
    return IP_HEADER_BYTES[stream.flow.family] + _SEQUENCE_AT + 4


def _tests_of_ip(stream: Stream) -> tuple[_Test, ...]:
    protocol = stream.flow.protocol
    if stream.flow.family is Family.IPV6:
        return (
            (_BYTE, 0, 0xF0, _EQUAL, 0x60),
            (_BYTE, 6, _ALL_BITS, _EQUAL, protocol.number),
            (_WORD, 20, _ALL_BITS, _EQUAL, int(stream.source)),  # its IPv6 counterpart ends so
            (_HALF, 4, _ALL_BITS, _GREATER, _GREETING[protocol]),
        )
    return (
        (_BYTE, 9, _ALL_BITS, _EQUAL, protocol.number),
        (_WORD, 12, _ALL_BITS, _EQUAL, int(stream.source)),
        (_HALF, 2, _ALL_BITS, _GREATER, IP_HEADER_BYTES[Family.IPV4] + _GREETING[protocol]),
    )


def _program(stream: Stream, further: Sequence[_Test]) -> bytes:
    family = stream.flow.family
    tests = (
        *_tests_of_ip(stream),
        (_WORD_AFTER_IP, 0, _ALL_BITS, _EQUAL, stream.source_port << 16 | stream.port),
        *further,
    )
    skip = (_SKIP_BYTES, IP_HEADER_BYTES[family]) if family is Family.IPV6 else (_SKIP_IPV4, 0)
    code = [(skip[0], 0, 0, skip[1])]
    for done, (load, offset, mask, compare, value) in enumerate(tests, start=1):
        to_refusal = 3 * (len(tests) - done) + 1
        code += [(load, 0, 0, offset), (_AND, 0, 0, mask), (compare, 0, to_refusal, value)]
    code += [(_RETURN, 0, 0, _head_bytes(stream)), (_RETURN, 0, 0, 0)]
    return b"".join(_INSTRUCTION.pack(*each) for each in code)


def _open(namespace: int, stream: Stream, *further: _Test) -> socket.socket:
    with entered(namespace):
        sock = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(ETH_P_ALL))
    program = _program(stream, further)
    held = ctypes.create_string_buffer(program)
    where = struct.pack("HP", len(program) // _INSTRUCTION.size, ctypes.addressof(held))
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, where)
    return sock


class Tap:
    """Counts a stream's packets without reading them."""

    def __init__(self, namespace: int, stream: Stream) -> None:
        self._socket = _open(namespace, stream)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)
        self.take()  # whatever came before the filter did

    def take(self) -> int:
        """Counts the packets since the last call, even those that the socket had no room for."""
        statistics = self._socket.getsockopt(SOL_PACKET, _PACKET_STATISTICS, 8)
        return int(struct.unpack("II", statistics)[0])

    def close(self) -> None:
        self._socket.close()


class DepartureSampler:
    """Times a sample of a UDP stream's departures. After a stall, iperf3 catches up in a burst."""

    def __init__(self, namespace: int, stream: Stream) -> None:
        self._gap_ns, self._head_bytes = gap_ns(stream), _head_bytes(stream)
        mask = (1 << int(_SAMPLE_EVERY_NS / self._gap_ns).bit_length()) - 1
        self._socket = _open(namespace, stream, (_WORD_AFTER_IP, _SEQUENCE_AT, mask, _EQUAL, 0))
        self._socket.setblocking(False)
        sockets.prepare_for_recording(self._socket)
        with suppress(BlockingIOError):
            while True:  # whatever came before the filter did
                self._socket.recv(1)
        self._origins = array("q")  # when each sample says that the schedule began

    def read(self) -> None:
        """Call this every few seconds at least."""
        with suppress(BlockingIOError):
            while True:
                head, extras, _, _ = self._socket.recvmsg(self._head_bytes, 64)
                seconds, nanoseconds = _TIMESPEC.unpack(extras[0][2])
                due_ns = round(int.from_bytes(head[-4:]) * self._gap_ns)
                self._origins.append(seconds * 10**9 + nanoseconds - due_ns)

    def lateness_ns(self) -> NDArray[np.int64]:
        """Gives the lateness of each sample, relative to the most punctual one."""
        self.read()
        origins = np.array(self._origins, np.int64)
        return origins - min(self._origins, default=0)

    def close(self) -> None:
        self._socket.close()
