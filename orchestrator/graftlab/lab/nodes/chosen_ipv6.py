"""Routes the IPv6 addresses that a spec chose, by copying the routes to their counterparts."""

from collections.abc import Iterable, Iterator
from ipaddress import IPv6Address, IPv6Network

from graftlab.linux.netlink import U32, NetlinkRequest, neighbours, rtm
from graftlab.linux.netlink.routing_table import RouteMessage
from graftlab.plan.ipv6 import COUNTERPARTS, ChosenIpv6, to_ipv4

_METRIC_STEP = 200_000  # more than an ifindex, which is the metric of a connected subnet


def with_chosen(chosen: ChosenIpv6, changes: Iterable[NetlinkRequest]) -> Iterable[NetlinkRequest]:
    """Follows each change to a counterpart's route or neighbour entry with those it implies."""
    return (each for change in changes for each in _implied(chosen, change)) if chosen else changes


def _implied(chosen: ChosenIpv6, change: NetlinkRequest) -> Iterator[NetlinkRequest]:
    noun, subject = change.subject
    if subject != COUNTERPARTS:  # others take its place, as it would hide a chosen fd00::/64
        yield change
    if noun == "neighbour" and isinstance(subject, IPv6Address) and subject in COUNTERPARTS:
        if address := chosen.get(to_ipv4(subject)):
            yield neighbours.changed(change, rtm.NDA_DST, address.packed)
    elif isinstance(subject, IPv6Network) and subject.subnet_of(COUNTERPARTS):
        for prefix in chosen.routed_with(subject):
            route = RouteMessage(change.body)
            # The copy of a longer prefix gets a lower metric, so the longest match still wins.
            metric = (128 - subject.prefixlen + 1) * _METRIC_STEP + route.metric
            route.length = prefix.prefixlen
            route.attributes[rtm.RTA_DST] = prefix.network_address.packed
            route.attributes[rtm.RTA_PRIORITY] = U32.pack(metric)
            yield change._replace(body=route.packed(), subject=(noun, prefix))
