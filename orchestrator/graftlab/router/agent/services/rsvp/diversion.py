"""Has the kernel hand over every RSVP packet that reaches the router, whatever its destination.

Linux looks at Router Alert only once it has found a route on which to forward the packet. So a
router would miss the Path of an explicit route to a destination that IP routing does not know. It
would also miss a merge point's answers, which it must relay and which have no Router Alert.
"""

import errno
import socket
from contextlib import closing
from ipaddress import IPv4Network

from graftlab.linux.netlink import (
    Netlink,
    attribute,
    requests,
    rtm,
    string_attribute,
    u32_attribute,
)

_TABLE = 46
_OWN_PRIORITY, _DIVERT_PRIORITY, _MAIN_PRIORITY = 45, 46, 32766
# Such a route delivers packets as a local one does. But programs that read the routes do not take
# it for an address of ours, and it draws no ICMP error while the agent is away.
_RTN_BROADCAST = 3


def divert_rsvp() -> None:
    """Call this inside the router's namespace. The rules stay, for an agent that restarts."""
    rsvp = attribute(rtm.FRA_IP_PROTO, bytes([socket.IPPROTO_RSVP]))
    # What the router sends is routed as usual, and so is the kernel's check of a packet's source.
    own = string_attribute(rtm.FRA_IIFNAME, "lo") + u32_attribute(rtm.FRA_GOTO, _MAIN_PRIORITY)
    here = u32_attribute(rtm.RTA_OIF, rtm.LOOPBACK)
    everywhere = IPv4Network((0, 0))
    with closing(Netlink()) as kernel:
        for request in (
            requests.route(
                everywhere, here, table=_TABLE, scope=rtm.RT_SCOPE_LINK, kind=_RTN_BROADCAST
            ),
            requests.rule(4, _OWN_PRIORITY, rsvp + own, action=rtm.FR_ACT_GOTO),
            requests.rule(4, _DIVERT_PRIORITY, rsvp, table=_TABLE),
        ):
            try:
                kernel.change(request)
            except OSError as error:
                if error.errno != errno.EEXIST:
                    raise
