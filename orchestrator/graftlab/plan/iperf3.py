"""What the plan tells of an iperf3 stream: its duration, its links and its packet size."""

from graftlab.plan.model import Stream
from graftlab.plan.network.network import Network
from graftlab.spec.model import Flow, Link, Tool, TransportProtocol


def whole_seconds(duration_ns: int) -> int:
    """Returns how long a TCP stream runs: iperf3 knows no fractions of a second."""
    return -(-duration_ns // 10**9)


def end_ns(flow: Flow, duration_ns: int) -> int:
    """Returns when a flow stops sending, from the start of traffic."""
    span_ns = flow.span_ns(duration_ns)
    is_tcp = flow.protocol is TransportProtocol.TCP and flow.tool is Tool.IPERF3
    return flow.start_ns + (whole_seconds(span_ns) * 10**9 if is_tcp else span_ns)


def links_of(network: Network, stream: Stream) -> list[Link]:
    """Returns the links of the stream's path, or none if the path is unknown."""
    return [network.links[copy.hop.link].spec for copy in stream.copies or ()]


def bottleneck_bps(network: Network, stream: Stream) -> float:
    """Returns the least rate on the stream's path, or 0. An unknown path may cross any link."""
    ways = [network.links[copy.hop.link].spec.way(copy.hop.end) for copy in stream.copies or ()]
    ways = ways or [way for link in network.spec.links for way in link.ways]
    return min(filter(None, (way.mean_rate_bps for way in ways)), default=0)


def packet_size(network: Network, stream: Stream) -> int:
    """Returns the IP length of a full packet. TCP cuts its segments to fit the path."""
    mtus = (network.interface(copy.hop).mtu for copy in stream.copies or ())
    return min([stream.flow.size, *mtus])
