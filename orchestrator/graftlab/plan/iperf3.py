"""What iperf3 asks of a plan: one server for each stream, and a path that it can talk over."""

from graftlab.plan.model import Stream
from graftlab.plan.network.network import Network
from graftlab.spec.model import Link


def whole_seconds(duration_ns: int) -> int:
    """How long a TCP stream runs, as iperf3 knows no fractions of a second."""
    return -(-duration_ns // 10**9)


def links_of(network: Network, stream: Stream) -> list[Link]:
    """Those of its path; none if that is unknown."""
    return [network.links[copy.hop.link].spec for copy in stream.copies or ()]


def packet_size(network: Network, stream: Stream) -> int:
    """The IP length of a full packet. TCP cuts its segments to fit the path."""
    mtus = (network.interface(copy.hop).mtu for copy in stream.copies or ())
    return min([stream.flow.size, *mtus])
