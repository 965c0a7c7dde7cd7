"""A row of the drop ledger, and the reasons that no counter names."""

from graftlab.frozen import frozen

LINK_DOWN, NODE_DOWN = "link-down", "node-down"
TOPOLOGY_CHANGE = "topology-change"  # in a switch, while its LAN's spanning tree was changing
# No packet was dropped for these three.
JOINING, LEAVING, NOT_IN_TREE = "joining", "leaving", "not-in-tree"
UNATTRIBUTED = "unattributed"
UNDERLAY = "underlay"  # between two machines of one lab
UNTRACED = "untraced"  # iperf3's datagrams, which nothing follows on their way
QUEUE_REASONS = ("queue", "aqm")
# The modelled network would not have lost these.
HOST_REASONS = ("socket", "backlog", UNDERLAY, UNATTRIBUTED)


@frozen
class Drop:
    node: str
    reason: str
    packets: int
    deliveries: int
