"""Samples the kernel's state of a TCP sender, as `ss --info` does."""

import socket
from struct import Struct
from typing import NamedTuple

from graftlab.measure.iperf3.borrowed import tcp_sockets

STEP_NS = 100_000_000
# Of struct tcp_info: state, snd_mss, rtt, snd_cwnd, total_retrans and delivered.
_INFO = Struct("=B15xI48xI8xI16xI88xI")
_ESTABLISHED = 1
_WRAP = 1 << 32


class TcpSample(NamedTuple):
    time_ns: int  # from the start of traffic
    delivered: int  # segments so far that were acknowledged, selectively or not
    retransmits: int  # so far
    cwnd_bytes: int
    rtt_us: int  # smoothed


class TcpLog:
    def __init__(self, pid: int, source_port: int) -> None:
        self._pid, self._port = pid, source_port
        self._ended = False
        self.samples: list[TcpSample] = []

    def sample(self, time_ns: int) -> None:
        """Does nothing unless the connection is open."""
        if self._ended:  # and the process's id may be another's
            return
        for sock in tcp_sockets(self._pid):
            if sock.getsockname()[1] == self._port:
                info = sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _INFO.size)
                state, mss, rtt_us, cwnd, retransmits, delivered = _INFO.unpack(info)
                if state == _ESTABLISHED:
                    before = self.samples[-1].delivered if self.samples else 0
                    delivered = before + (delivered - before) % _WRAP
                    sample = TcpSample(time_ns, delivered, retransmits, cwnd * mss, rtt_us)
                    self.samples.append(sample)
                    return
        self._ended = bool(self.samples)
