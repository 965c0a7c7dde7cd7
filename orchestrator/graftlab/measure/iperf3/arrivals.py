"""Counts the datagrams of an iperf3 stream that reach its receiver, each of them once.

iperf3 cannot: it takes a duplicate for a late datagram, and strikes one off its losses.
"""

import socket
from struct import Struct

from graftlab.frozen import frozen
from graftlab.linux import sockets
from graftlab.linux.libbpf import BpfProgram
from graftlab.linux.netns import entered
from graftlab.plan.model import Stream
from graftlab.spec.model import Family

_SO_ATTACH_BPF = 50
_STREAM = Struct("=4s4sIIQQ")  # struct stream of native/iperf3_arrivals.bpf.c
_PORTS = Struct("!HH")
_ONLY = bytes(4)


@frozen
class Arrivals:
    distinct: int = 0  # of the planned datagrams
    repeats: int = 0  # further copies of those
    all: int = 0  # both kinds, and whatever iperf3 sent beyond the plan


class ArrivalCounter:
    def __init__(self, namespace: int, stream: Stream) -> None:
        self._stream = stream
        words = stream.packets // 64 + 1
        self._program = BpfProgram("iperf3_arrivals", {"seen": words})
        self._seen = self._program.map("seen").shared(words)
        with entered(namespace):
            everything = socket.htons(sockets.ETH_P_ALL)
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, everything)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_BPF, self._program.descriptor)

    def start(self) -> None:
        """Nothing is counted before this."""
        stream = self._stream
        ports = _PORTS.pack(stream.source_port, stream.port)
        is_ipv6 = stream.flow.family is Family.IPV6
        packed = _STREAM.pack(stream.source.packed, ports, is_ipv6, stream.packets, 0, 0)
        self._program.map("streams")[_ONLY] = packed

    def read(self) -> Arrivals:
        *_, everything, repeats = _STREAM.unpack(self._program.map("streams")[_ONLY])
        return Arrivals(int.from_bytes(self._seen).bit_count(), repeats, everything)

    def close(self) -> None:
        self._socket.close()
        self._seen.close()
        self._program.close()
