"""Makes a node an Ethernet switch, and changes its ports when its LAN's spanning tree changes."""

from collections.abc import Iterator

from graftlab.lab.context import BuildContext
from graftlab.linux.netlink import NetlinkRequest, requests
from graftlab.linux.netlink.rtm import LOOPBACK
from graftlab.plan.model import NodePlan
from graftlab.plan.spanning_tree import TreeChange

_BRIDGE, _BRIDGE_INDEX = "lan", 999  # below the links' ifindexes


def switch_requests(context: BuildContext, node: NodePlan) -> Iterator[NetlinkRequest]:
    """A switch knows every MAC address from the start, so it floods no unicast frame."""
    yield requests.link_up(LOOPBACK)
    yield requests.bridge(_BRIDGE_INDEX, _BRIDGE)
    for interface in node.interfaces:
        if context.network.links[interface.hop.link].blocked:  # before it is up, and could loop
            yield requests.link_down(interface.index, _BRIDGE_INDEX)
            yield requests.bridge_port(interface.index, floods=False)
        yield requests.link_up(interface.index, _BRIDGE_INDEX)
        for mac in interface.macs_behind:
            yield requests.fdb_entry(interface.index, mac)


def tree_requests(change: TreeChange) -> Iterator[tuple[str, NetlinkRequest]]:
    """Yields each request with its switch, in the order in which they must be made."""
    for port in change.close:
        yield port.node, requests.bridge_port(port.index, floods=False)
    for port, mac in change.move:  # or a frame that is still on the old path would move it back
        yield port.node, requests.fdb_entry(port.index, mac, sticky=True)
    for port in change.open:
        yield port.node, requests.bridge_port(port.index, floods=True)
    for port in change.flush:
        yield port.node, requests.fdb_flush(port.index)
