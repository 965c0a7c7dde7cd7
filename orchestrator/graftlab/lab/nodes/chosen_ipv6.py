"""Routes the IPv6 addresses that a spec chose, by copying the routes to their counterparts."""

from collections.abc import Iterable, Iterator
from ipaddress import IPv6Network

from graftlab.linux.netlink import U32, NetlinkRequest, rtm
from graftlab.linux.netlink.routing_table import RouteMessage
from graftlab.plan.ipv6 import COUNTERPARTS, ChosenIpv6

_METRIC_BITS = 17  # room for an ifindex, which is the metric of a connected subnet


def with_chosen(chosen: ChosenIpv6, changes: Iterable[NetlinkRequest]) -> Iterator[NetlinkRequest]:
    """Yields the changes. Each to a counterpart's route is followed by those that it implies."""
    for change in changes:
        prefix = change.subject[1]
        if not (chosen and isinstance(prefix, IPv6Network) and prefix.subnet_of(COUNTERPARTS)):
            yield change
            continue
        if prefix != COUNTERPARTS:  # ::/0 takes its place, as it would hide a chosen fd00::/64
            yield change
        for each in chosen.routed_with(prefix):
            route = RouteMessage(change.body)
            # The copy of a longer prefix gets a lower metric, so the longest match still wins.
            metric = min(route.metric, (1 << _METRIC_BITS) - 1)
            metric += 128 - prefix.prefixlen << _METRIC_BITS
            route.length = each.prefixlen
            route.attributes[rtm.RTA_DST] = each.network_address.packed
            route.attributes[rtm.RTA_PRIORITY] = U32.pack(metric)
            route.attributes.pop(rtm.RTA_PREFSRC, None)
            yield change._replace(body=route.packed(), subject=("route", each))
