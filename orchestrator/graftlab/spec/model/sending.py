"""When flows send, and how many packets."""

from collections.abc import Iterable
from fractions import Fraction
from math import ceil

from graftlab.spec.model.experiment import Flow, TransportProtocol

Span = tuple[int, int]  # from and until, in nanoseconds from the start of traffic


def span_of(flow: Flow, duration_ns: int) -> Span:
    return flow.start_ns, flow.start_ns + flow.span_ns(duration_ns)


def covered_ns(spans: Iterable[Span]) -> int:
    """Gives the time that lies in at least one of the spans."""
    total_ns = reached_ns = 0
    for since_ns, until_ns in sorted(spans):
        total_ns += max(0, until_ns - max(since_ns, reached_ns))
        reached_ns = max(reached_ns, until_ns)
    return total_ns


def sending_share(flows: Iterable[Flow], duration_ns: int) -> float:
    """Gives the share of the duration in which any of the flows sends; 1 if there are none."""
    return covered_ns(span_of(flow, duration_ns) for flow in flows) / duration_ns or 1.0


def unrounded_packets(flow: Flow, duration_ns: int) -> Fraction:
    span_ns = flow.span_ns(duration_ns)
    if flow.replay:
        return Fraction(flow.replay.packets_within(span_ns))
    return Fraction(span_ns * flow.rate_bps, 8 * flow.size * 10**9)


def packet_count(flow: Flow, duration_ns: int) -> int:
    """Counts each stream's packets. It is 0 for TCP and programs, which send what they will."""
    if flow.protocol is TransportProtocol.TCP or flow.programs:
        return 0
    return ceil(unrounded_packets(flow, duration_ns))
