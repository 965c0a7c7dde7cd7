"""Sends a stream's frames as fast as one processor can, and counts those that arrive."""

import ctypes
import socket
import struct
import time
from pathlib import Path

import numpy as np

from graftlab.lab.lab import Lab
from graftlab.linux.netns import entered
from graftlab.router.protocols.checksum import checksum

BATCH = 64
_SEQUENCE_AT = 50  # after Ethernet, IP, UDP, and the probe's magic number and stream
_PROBE_MAGIC = b"grft"
_ETH_P_IP, _SOL_PACKET, _PACKET_QDISC_BYPASS = 0x0800, 263, 20

_libc = ctypes.CDLL(None, use_errno=True)


class Blast:
    """The frames are the probe's, so the meter notes each. Receivers drop them once it has."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        (self._stream,) = lab.case.streams
        (way_out,) = lab.network.nodes[self._stream.sender].interfaces
        macs = bytes.fromhex((way_out.neighbours[0].mac + way_out.mac).replace(":", ""))
        frame = np.frombuffer(macs + b"\x08\x00" + self._packet(), np.uint8)
        self._frames = np.tile(frame, (BATCH, 1))
        self._sequences = self._frames[:, _SEQUENCE_AT : _SEQUENCE_AT + 4].view(">u4")
        self._sequences[:, 0] = np.arange(BATCH)

        # struct iovec and struct mmsghdr, of a 64-bit machine
        self._vectors = np.array([(row.ctypes.data, row.size) for row in self._frames], np.uint64)
        self._messages = np.zeros((BATCH, 8), np.uint64)
        self._messages[:, 2:4] = [(row.ctypes.data, 1) for row in self._vectors]
        with entered(lab.namespaces[way_out.node]):
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self._socket.bind((way_out.name, _ETH_P_IP))
        self._socket.setsockopt(_SOL_PACKET, _PACKET_QDISC_BYPASS, 1)  # a bare veth has none
        sink = [
            "qdisc replace dev eth0 clsact",
            "filter add dev eth0 ingress pref 9 bpf da bytecode '1,6 0 0 2'",  # TC_ACT_SHOT
        ]
        for name in self._stream.receivers:
            lab.sandbox.batch(lab.namespaces[name], "tc", sink, "make a sink")

    def rate(self, batches: int) -> float:
        """Frames that reach a receiver, for each second. The kernel forwards inside the call."""
        before, messages = self._arrived(), ctypes.c_void_p(self._messages.ctypes.data)
        began = time.perf_counter()
        for _ in range(batches):
            _libc.sendmmsg(self._socket.fileno(), messages, BATCH, 0)
            self._sequences += BATCH
        seconds = time.perf_counter() - began
        arrived, due = self._arrived() - before, batches * BATCH * len(self._stream.receivers)
        if arrived != due:
            raise SystemExit(f"{arrived} frames arrived, of {due}")
        return arrived / seconds

    def close(self) -> None:
        self._socket.close()

    def _packet(self) -> bytes:
        stream, size = self._stream, self._stream.flow.size
        start = struct.pack("!BxH4xBB", 0x45, size, 64, socket.IPPROTO_UDP)
        addresses = stream.source.packed + stream.destination.packed
        udp = struct.pack("!HHH2x", stream.source_port, stream.port, size - 20)
        headers = start + checksum(start + addresses).to_bytes(2) + addresses + udp
        return (headers + _PROBE_MAGIC + stream.id.to_bytes(4)).ljust(size, b"\0")

    def _arrived(self) -> int:
        total = 0
        for name in self._stream.receivers:
            with entered(self._lab.namespaces[name]):
                rows = Path("/proc/thread-self/net/dev").read_text().splitlines()
            total += sum(int(row.split(":")[1].split()[1]) for row in rows if "eth0:" in row)
        return total
