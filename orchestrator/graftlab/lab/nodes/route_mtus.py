"""Makes routes follow an MTU that a user has set.

The lab's routes carry their link's IP MTU, which would otherwise override the device's.
"""

from collections.abc import Iterator

from graftlab.linux.netlink import (
    NLM_F_APPEND,
    NLM_F_CREATE,
    NLM_F_REPLACE,
    Netlink,
    NetlinkRequest,
    requests,
    rtm,
)
from graftlab.linux.netlink.routing_table import dump_routes


def with_new_mtu(kernel: Netlink, index: int, old: int, new: int) -> Iterator[NetlinkRequest]:
    """Changes each route through an interface that has the `old` MTU."""
    for route in dump_routes(kernel):
        if route.family not in rtm.ADDRESS_BYTES or route.mtu != old:
            continue
        if all(index != each for each, _, _ in route.next_hops()):
            continue
        route.keep_hops(lambda _: True)
        subject, flags = ("route", route.prefix()), NLM_F_REPLACE
        if rtm.RTA_PREFSRC in route.attributes:  # another interface may have the same subnet
            yield requests.deletion(NetlinkRequest(rtm.RTM_NEWROUTE, 0, route.packed(), subject))
            flags = NLM_F_CREATE | NLM_F_APPEND
        route.mtu = new
        yield NetlinkRequest(rtm.RTM_NEWROUTE, flags, route.packed(), subject)
