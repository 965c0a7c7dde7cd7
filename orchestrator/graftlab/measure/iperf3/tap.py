"""Watches an iperf3 stream's data packets leave their host, from the kernel's side."""

import socket
import struct
from array import array
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from graftlab.linux import sockets
from graftlab.linux.netns import entered
from graftlab.linux.sockets import IF_EQUAL, IF_GREATER, LOAD_BYTE, LOAD_HALF, LOAD_WORD, RETURN
from graftlab.measure.probe import IP_HEADER_BYTES, gap_ns
from graftlab.plan.model import Stream
from graftlab.spec.model import Family, TransportProtocol

_WORD_AFTER_IP = 0x40
_SKIP_IPV4, _SKIP_BYTES = 0xB1, 0x01
_AND = 0x54
_ALL_BITS = 0xFFFFFFFF
# In bytes after IP's header: iperf3's greeting on a data connection, which is not data.
_GREETING = {TransportProtocol.UDP: 12, TransportProtocol.TCP: 69}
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
            (LOAD_BYTE, 0, 0xF0, IF_EQUAL, 0x60),
            (LOAD_BYTE, 6, _ALL_BITS, IF_EQUAL, protocol.number),
            (LOAD_WORD, 20, _ALL_BITS, IF_EQUAL, int(stream.source)),  # its IPv6 form ends so
            (LOAD_HALF, 4, _ALL_BITS, IF_GREATER, _GREETING[protocol]),
        )
    return (
        (LOAD_BYTE, 9, _ALL_BITS, IF_EQUAL, protocol.number),
        (LOAD_WORD, 12, _ALL_BITS, IF_EQUAL, int(stream.source)),
        (LOAD_HALF, 2, _ALL_BITS, IF_GREATER, IP_HEADER_BYTES[Family.IPV4] + _GREETING[protocol]),
    )


def _tests_of_data(stream: Stream) -> tuple[_Test, ...]:
    return *_tests_of_ip(stream), _test_of_ports(stream.source_port, stream.port)


def _test_of_ports(source: int, destination: int) -> _Test:
    return _WORD_AFTER_IP, 0, _ALL_BITS, IF_EQUAL, source << 16 | destination


def _program(stream: Stream, tests: Sequence[_Test]) -> list[sockets.Instruction]:
    family = stream.flow.family
    skip = (_SKIP_BYTES, IP_HEADER_BYTES[family]) if family is Family.IPV6 else (_SKIP_IPV4, 0)
    code = [(skip[0], 0, 0, skip[1])]
    for done, (load, offset, mask, compare, value) in enumerate(tests, start=1):
        to_refusal = 3 * (len(tests) - done) + 1
        code += [(load, 0, 0, offset), (_AND, 0, 0, mask), (compare, 0, to_refusal, value)]
    code += [(RETURN, 0, 0, _head_bytes(stream)), (RETURN, 0, 0, 0)]
    return code


def _open(namespace: int, stream: Stream, *tests: _Test) -> socket.socket:
    with entered(namespace):
        sock = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(sockets.ETH_P_ALL))
    sockets.attach_filter(sock, _program(stream, tests))
    return sock


class Tap:
    """Counts a stream's packets without reading them."""

    def __init__(self, namespace: int, stream: Stream, *, answers: bool = False) -> None:
        """With `answers`, it counts the datagrams that come back from the stream's server."""
        back = (_test_of_ports(stream.port, stream.source_port),)
        self._socket = _open(namespace, stream, *(back if answers else _tests_of_data(stream)))
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)
        self.take()  # whatever came before the filter did

    def take(self) -> int:
        """Counts the packets since the last call, even those that the socket had no room for."""
        statistics = self._socket.getsockopt(sockets.SOL_PACKET, sockets.PACKET_STATISTICS, 8)
        return int(struct.unpack("II", statistics)[0])

    def close(self) -> None:
        self._socket.close()


class DepartureSampler:
    """Times a sample of a UDP stream's departures. After a stall, iperf3 catches up in a burst."""

    def __init__(self, namespace: int, stream: Stream) -> None:
        self._gap_ns, self._head_bytes = gap_ns(stream), _head_bytes(stream)
        mask = (1 << int(_SAMPLE_EVERY_NS / self._gap_ns).bit_length()) - 1
        sampled = _WORD_AFTER_IP, _SEQUENCE_AT, mask, IF_EQUAL, 0
        self._socket = _open(namespace, stream, *_tests_of_data(stream), sampled)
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
