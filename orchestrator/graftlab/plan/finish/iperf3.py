"""Checks that each iperf3 stream has a server of its own, and a path that works."""

from collections.abc import Iterator, Sequence

from graftlab.errors import Problem
from graftlab.plan.draft import CaseDraft
from graftlab.plan.iperf3 import links_of, packet_size, whole_seconds
from graftlab.plan.model import Stream
from graftlab.plan.network.network import Network
from graftlab.spec.model import Family, Tool, TransportProtocol
from graftlab.spec.units import format_time

_LEAST_IPV6_TCP_SIZE = 148  # Linux sets no MSS below 88


def obstacles(draft: CaseDraft) -> Iterator[Problem]:
    for stream in (each for each in draft.streams if each.flow.tool is Tool.IPERF3):
        if cause := _bad_path(draft.network, stream) or _shared_port(stream, draft.streams):
            yield Problem(stream.flow.where, f'flow "{stream.flow.name}" {cause}')


def _bad_path(network: Network, stream: Stream) -> str | None:
    receiver, *others = stream.receivers
    if others or stream.destination.is_multicast:
        return (
            "sends one stream to a group, but iperf3 joins one sender to one receiver; "
            "give it one receiver and a unicast address, or use tool: probe"
        )
    dead = any(link.loss == 1 for link in links_of(network, stream))
    if dead or receiver not in network.paths.costs(stream.sender):
        return (
            f'has no working path from "{stream.sender}" to "{receiver}", and iperf3 cannot '
            "start without one; repair the path, or use tool: probe to measure the loss"
        )
    over_ipv6 = stream.flow.protocol is TransportProtocol.TCP and stream.flow.family is Family.IPV6
    if over_ipv6 and stream.flow.size < _LEAST_IPV6_TCP_SIZE:
        return f"is too small for TCP over IPv6; use a size of {_LEAST_IPV6_TCP_SIZE} or more"
    fits = packet_size(network, stream)
    if stream.flow.protocol is TransportProtocol.UDP and fits < stream.flow.size:
        fix = "lower the size or raise the mtu"
        return f"has size {stream.flow.size}, above its path's MTU of {fits}; {fix}"
    return None


def _shared_port(stream: Stream, streams: Sequence[Stream]) -> str | None:
    for other in streams:
        if other is stream:
            continue
        if other.port == stream.port and stream.receivers[0] in other.receivers:
            place = f'port {stream.port} of "{stream.receivers[0]}"'
        elif (other.sender, other.source_port) == (stream.sender, stream.source_port):
            place = f'source_port {stream.source_port} of "{stream.sender}"'
        else:
            continue
        return f"shares {place} with another stream, which iperf3 cannot; leave it automatic"
    return None


def warn_of_tcp(draft: CaseDraft, duration_ns: int) -> None:
    for stream in draft.streams:
        flow = stream.flow
        if flow.tool is not Tool.IPERF3 or flow.protocol is not TransportProtocol.TCP:
            continue
        if (span_ns := flow.span_ns(duration_ns)) % 10**9:
            draft.warn(
                flow,
                f'flow "{flow.name}" runs for {whole_seconds(span_ns)} s, not '
                f"{format_time(span_ns)}, as iperf3 times TCP in whole seconds",
            )
        links = links_of(draft.network, stream)
        if links and not flow.rate_bps and not any(link.rate_bps for link in links):
            draft.warn(
                flow,
                f'no rate limits flow "{flow.name}", so it may measure only this host\'s '
                "processor; give a rate to the flow or to a link on its path",
            )
