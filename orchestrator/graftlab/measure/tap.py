"""Counts a stream's data packets at one of its ends, in the kernel and without reading them."""

import ctypes
import socket
import struct

from graftlab.plan.model import Stream
from graftlab.router.netns import entered
from graftlab.spec.model import Transport

_ETH_P_ALL = 3
_SO_ATTACH_FILTER = 26
_SOL_PACKET = 263
_PACKET_STATISTICS = 6
_INSTRUCTION = struct.Struct("HBBI")  # of classic BPF: code, jump if true, jump if false, constant
_WORD, _HALF, _BYTE, _WORD_AFTER_IP, _SKIP_IP = 0x20, 0x28, 0x30, 0x40, 0xB1
_EQUAL, _GREATER, _RETURN = 0x15, 0x25, 0x06
# In IP bytes: iperf3's greeting on a data connection, which is not data.
_GREETING = {Transport.UDP: 32, Transport.TCP: 89}


def _program(stream: Stream) -> bytes:
    protocol = stream.flow.protocol
    tests = (  # what to load and from where, then what to compare it with and how
        (_BYTE, 9, _EQUAL, protocol.number),
        (_WORD, 12, _EQUAL, int(stream.source)),
        (_HALF, 2, _GREATER, _GREETING[protocol]),
        (_WORD_AFTER_IP, 0, _EQUAL, stream.source_port << 16 | stream.port),
    )
    code = [(_SKIP_IP, 0, 0, 0)]
    for done, (load, offset, compare, value) in enumerate(tests, start=1):
        code += [(load, 0, 0, offset), (compare, 0, 2 * (len(tests) - done) + 1, value)]
    code += [(_RETURN, 0, 0, 1), (_RETURN, 0, 0, 0)]
    return b"".join(_INSTRUCTION.pack(*each) for each in code)


class Tap:
    def __init__(self, namespace: int, stream: Stream) -> None:
        """Open it before the stream starts."""
        with entered(namespace):
            self._socket = socket.socket(
                socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(_ETH_P_ALL)
            )
        program = _program(stream)
        held = ctypes.create_string_buffer(program)
        where = struct.pack("HP", len(program) // _INSTRUCTION.size, ctypes.addressof(held))
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, where)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)
        self.take()  # whatever came before the filter did

    def take(self) -> int:
        """The packets since the last call. The kernel counts those it had no room for, too."""
        statistics = self._socket.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8)
        return int(struct.unpack("II", statistics)[0])

    def close(self) -> None:
        self._socket.close()
