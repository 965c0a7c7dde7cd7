"""Makes a node an Ethernet switch."""

from collections.abc import Iterator

from graftlab.lab.context import BuildContext
from graftlab.linux.netlink import NetlinkRequest, requests
from graftlab.linux.netlink.rtm import LOOPBACK
from graftlab.plan.model import NodePlan

_BRIDGE, _BRIDGE_INDEX = "lan", 999  # below the links' ifindexes


def switch_requests(context: BuildContext, node: NodePlan) -> Iterator[NetlinkRequest]:
    """A switch knows every MAC address from the start, so it floods no unicast frame."""
    yield requests.link_up(LOOPBACK)
    yield requests.bridge(_BRIDGE_INDEX, _BRIDGE)
    for interface in node.interfaces:
        blocked = context.network.links[interface.hop.link].blocked
        yield requests.link_up(interface.index, None if blocked else _BRIDGE_INDEX)
        for mac in interface.macs_behind:
            yield requests.fdb_entry(interface.index, mac)
