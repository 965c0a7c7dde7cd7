"""How a plane ranks its paths, and when its trees get their labels."""

from enum import StrEnum

UNLIMITED = 2**63 - 1  # the cost, in bit/s, of a link that has no rate


class PlaneMetric(StrEnum):
    DELAY = "delay"
    BANDWIDTH = "bandwidth"
    HOPS = "hops"

    @property
    def empty_cost(self) -> int:
        """The cost of a path without links."""
        return UNLIMITED if self is PlaneMetric.BANDWIDTH else 0

    def joined(self, path: int, link: int) -> int:
        return min(path, link) if self is PlaneMetric.BANDWIDTH else min(path + link, UNLIMITED)

    def rank(self, cost: int) -> int:
        """Turns a cost into a sort key, where less is better."""
        return -cost if self is PlaneMetric.BANDWIDTH else cost


class Trigger(StrEnum):
    """What makes a tree get its labels (RFC 3353 §5)."""

    REQUEST = "request"
    TOPOLOGY = "topology"
    PACKET = "packet"
