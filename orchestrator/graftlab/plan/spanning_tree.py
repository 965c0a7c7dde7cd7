"""Works out how a LAN's spanning tree follows failures and repairs.

The links that flood are always part of one tree, whichever have a carrier, so no frame can loop.
A link leaves the tree some time before another joins it. Frames that were flooded on the old tree
have then left the LAN, and cannot come round to a host a second time.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from graftlab.plan.failures import DETECTION_NS, FailureHistory
from graftlab.plan.model import InterfacePlan
from graftlab.plan.network.network import Network
from graftlab.plan.network.segments import LanSegment
from graftlab.spec.model import Role

LONGEST_DRAIN_NS = 500_000_000  # so that even a very long LAN heals within a second
_TREES_KEPT = 16


class TreeState(NamedTuple):
    blocked: frozenset[int]  # the links outside the tree that unicast frames follow
    closed: frozenset[int]  # those, and the ones that have stopped flooding for the next tree


class TreeChange(NamedTuple):
    """What to do to the switches' ports, in this order."""

    close: list[InterfacePlan]
    move: list[tuple[InterfacePlan, str]]  # a port, and a MAC address that is now behind it
    open: list[InterfacePlan]
    flush: list[InterfacePlan]  # the MAC addresses that these have learnt may be elsewhere now


def looped_lans(network: Network) -> Iterator[LanSegment]:
    blocked = network.segments.blocked
    lans = network.segments.all if blocked else ()
    return (lan for lan in lans if not blocked.isdisjoint(lan.links))


class SpanningTree:
    """The tree of one LAN that has a loop of switches."""

    def __init__(self, network: Network, lan: LanSegment, least_drain_ns: int = 0) -> None:
        self._network, self._lan = network, frozenset(lan.links)
        links = [network.links[each] for each in lan.links]
        trunks = [link for link in links if all(map(self._on_switch, link.interfaces))]
        self._ports = [end for link in links for end in link.interfaces if self._on_switch(end)]
        self._trunk_ports = [end for link in trunks for end in link.interfaces]
        switches = len({port.node for port in self._ports})
        crossings_s = sorted((link.longest_crossing_s for link in trunks), reverse=True)
        longest_path_ns = round(1e9 * sum(crossings_s[: switches - 1]))
        self._drain_ns = min(LONGEST_DRAIN_NS, longest_path_ns + least_drain_ns)
        self._after_ns = max(DETECTION_NS, self._drain_ns)
        self.delays_ns = {self._after_ns - self._drain_ns, self._after_ns}
        self._blocked = lru_cache(_TREES_KEPT)(self._find_blocked)

    def state(self, history: FailureHistory, now_ns: int) -> TreeState:
        since_ns = now_ns - self._after_ns
        failures = history.during(since_ns, since_ns + self._drain_ns)
        trees = [self._blocked(each & self._lan) for each in failures]
        return TreeState(trees[0], frozenset().union(*trees))

    def change(self, old: TreeState, new: TreeState) -> TreeChange:
        closing, opening = new.closed - old.closed, old.closed - new.closed
        is_new_tree = new.blocked != old.blocked
        before = set(self._macs_behind(old.blocked)) if is_new_tree else set()
        after = self._macs_behind(new.blocked) if is_new_tree else ()
        ports = {port.index: port for port in self._ports}
        return TreeChange(
            close=[port for port in self._trunk_ports if port.hop.link in closing],
            move=[(ports[index], mac) for index, mac in after if (index, mac) not in before],
            open=[port for port in self._trunk_ports if port.hop.link in opening],
            flush=self._trunk_ports if is_new_tree else [],
        )

    def _find_blocked(self, failed: frozenset[int]) -> frozenset[int]:
        return self._network.segments.loop_closers(failed) & self._lan

    def _macs_behind(self, blocked: frozenset[int]) -> Iterator[tuple[int, str]]:
        """Yields the ifindex of each port, with each MAC address that is behind it."""
        segments = self._network.segments.blocking(blocked)
        for port in self._ports:
            for member in segments.reach(port.hop):
                yield port.index, self._network.interface(member).mac

    def _on_switch(self, interface: InterfacePlan) -> bool:
        return self._network.nodes[interface.node].spec.role is Role.SWITCH
