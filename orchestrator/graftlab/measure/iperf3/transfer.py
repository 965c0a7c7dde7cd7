"""The outcome of one iperf3 stream."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from graftlab.frozen import frozen
from graftlab.measure.iperf3 import program
from graftlab.measure.iperf3.arrivals import Arrivals
from graftlab.measure.iperf3.program import Json
from graftlab.measure.iperf3.tcp_info import TcpSample
from graftlab.measure.probe import gap_ns
from graftlab.plan.model import Stream
from graftlab.spec.model import TransportProtocol


@frozen
class Transfer:
    """The outcome of one iperf3 stream. The counts are of datagrams, so only UDP has them."""

    stream: Stream
    size: int  # of a full packet, in IP bytes
    began: float  # on the lab's clock
    arrived: Arrivals  # at the receiving host, by its kernel's count
    client: Json
    server: Json
    lateness_ns: NDArray[np.int64] | None = None  # of a sample of the datagrams, as they left
    held_s: float = 0.0  # from the end of its handshake until its `start`
    samples: tuple[TcpSample, ...] = ()

    @property
    def is_udp(self) -> bool:
        return self.stream.flow.protocol is TransportProtocol.UDP

    @property
    def full_packets(self) -> float:
        """The number of full packets that the payload which the server read would fill."""
        payload = self.size - program.header_bytes(self.stream.flow)
        return float(self.server["end"]["sum_received"]["bytes"] / payload)

    @property
    def _written(self) -> int:
        """From 3.16, iperf3 may overrun its count. No figure includes the surplus."""
        return int(self.client["end"]["sum_sent"]["packets"])

    @property
    def sent(self) -> int:
        return min(self._written, self.stream.packets)

    @property
    def sending_s(self) -> float:
        """How long a UDP stream took to send its planned datagrams."""
        surplus_s = (self._written - self.sent) * gap_ns(self.stream) / 1e9
        return float(self.client["end"]["sum_sent"]["seconds"]) - surplus_s

    def overrun_ns(self, duration_ns: int) -> float:
        """Gives how much longer a UDP stream took to send than it should have."""
        return 1e9 * self.sending_s - self.stream.flow.span_ns(duration_ns)

    def throughput_mbps(self, duration_ns: int) -> float:
        """Counts IP bytes, as the probe's throughput does, over the flow's own span."""
        if self.is_udp:
            packets = float(self.received)
            seconds = max(self.stream.flow.span_ns(duration_ns) / 1e9, self.sending_s)
        else:
            packets = self.full_packets
            seconds = self.server["end"]["sum_received"]["seconds"] - self.held_s
        return 8e-6 * self.size * packets / seconds

    @property
    def received(self) -> int:
        return min(self.sent, self.arrived.distinct) - self.overflowed

    @property
    def overflowed(self) -> int:
        """Datagrams that came to the host, but found the server's socket full.

        Those after the last that it read were still in its socket when it stopped.
        """
        unread = self.arrived.all - round(self.full_packets)
        after_the_last = self._written - int(self.server["end"]["sum_received"]["packets"])
        lost = unread - max(0, after_the_last) - self.arrived.repeats
        return max(0, min(lost, self.sent, self.arrived.distinct))


def spread_of_starts_s(transfers: Sequence[Transfer], start_ns: int, *, probed: bool) -> float:
    """Gives how far apart the flows began, once each one's own `start` is allowed for."""
    origins = [each.began - each.stream.flow.start_ns / 1e9 for each in transfers]
    if probed or any(each.stream.flow.start_ns for each in transfers):
        origins.append(start_ns / 1e9)
    return max(origins, default=0.0) - min(origins, default=0.0)
