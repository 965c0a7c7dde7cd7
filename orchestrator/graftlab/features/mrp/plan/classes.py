"""Lists an ingress's classes. Flows that name their plane come before the planes' own filters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from ipaddress import ip_network

from graftlab.features.mrp.plan.layout import PlaneLayout
from graftlab.features.mrp.plan.model import channel_of, packets_of
from graftlab.features.mrp.protocol.fecs import Channel, MrpFec
from graftlab.features.mrp.spec.model import PLANE_CHOICE, PlaneChoice, PlaneFilter
from graftlab.plan import ipv6
from graftlab.plan.model import Stream
from graftlab.spec.model import Family


def classes_for(layout: PlaneLayout, streams: Sequence[Stream]) -> tuple[tuple[MrpFec, int], ...]:
    """Returns the classes for `streams`, which are all those that enter at one router."""
    classes = dict(_named(layout, streams))
    unnamed = [each for each in streams if not PLANE_CHOICE.of(each.flow)]
    planes = layout.spec.outermost
    filters = [(match, plane) for plane in planes for match in plane.match]
    if len(rest := [each for each in planes if not each.match]) == 1:
        filters.append((PlaneFilter(), rest[0]))
    for match, plane in filters:
        for stream in unnamed:
            if kind := _kind(match, stream):
                classes.setdefault(kind, layout.numbers[plane.name])
    return tuple(classes.items())


def _named(layout: PlaneLayout, streams: Sequence[Stream]) -> Iterator[tuple[MrpFec, int]]:
    choices: dict[Channel, set[PlaneChoice | None]] = {}
    for stream in streams:
        choices.setdefault(channel_of(stream), set()).add(PLANE_CHOICE.of(stream.flow))
    for stream in streams:
        if choice := PLANE_CHOICE.of(stream.flow):
            channel = channel_of(stream)
            kind = MrpFec() if len(choices[channel]) == 1 else packets_of(stream)
            source, group = map(ip_network, channel)
            yield replace(kind, source=source, group=group), layout.numbers[choice.plane]


def _kind(match: PlaneFilter, stream: Stream) -> MrpFec | None:
    """Converts the filter to the stream's family, if it can match any packet of its channel."""
    if match.senders and stream.sender not in match.senders:
        return None
    if match.address and stream.destination not in match.address:
        return None
    channel, prefix = channel_of(stream), match.address
    ipv6_prefix = None
    if prefix and stream.flow.family is Family.IPV6:
        host_bits = prefix.max_prefixlen - prefix.prefixlen
        ipv6_prefix = ip_network((ipv6.address(stream.destination), 128 - host_bits), strict=False)
    return MrpFec(
        ip_network(channel.source) if match.senders else None,
        ipv6_prefix or prefix,
        match.protocol.number if match.protocol else None,
        match.source_port,
        match.port,
        match.dscp,
    )
