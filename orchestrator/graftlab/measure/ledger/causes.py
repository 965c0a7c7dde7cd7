"""Finds why copies of packets were dropped, from the emulator's records and nodes' counters."""

import errno
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graftlab.lab.links.failures import Downtime
from graftlab.measure import bits
from graftlab.measure.bits import Bits
from graftlab.measure.ledger.drop import (
    LINK_DOWN,
    NODE_DOWN,
    TOPOLOGY_CHANGE,
    UNATTRIBUTED,
    UNDERLAY,
)
from graftlab.measure.ledger.trace import TracedCopies
from graftlab.measure.record import Record
from graftlab.plan import Network
from graftlab.plan.model import Stream
from graftlab.plan.spanning_tree import LONGEST_DRAIN_NS, looped_lans
from graftlab.router.forwarding.maps import NO_LABEL
from graftlab.spec.model import Role
from graftlab.spec.model.actions import LinkDown, LinkUp, NodeDown, NodeUp

ONE_COPY = ("mtu", "backlog")  # a counter of any other reason counts whole packets
_LAST = ("no-route", "no-listener", "socket", *ONE_COPY)  # other traffic adds to these too
_NOT_DROPS = ("passed", "pushed", "swapped", "popped", "replicated", "copy-sent")
_ENGINE_REASONS = {"copy-too-big": "mtu", "copy-failed": "backlog"}  # the rest keep their names
_SEND_REASONS = {
    errno.EMSGSIZE: "mtu",
    errno.ENETUNREACH: "no-route",
    errno.EHOSTUNREACH: "no-route",
}
_NOTICING_NS = 500_000_000  # the kernel hears of a carrier in the background, on a busy host late


class DropCause(NamedTuple):
    node: str
    reason: str
    packets: Bits


class DropCounters:
    """The nodes' counts of drops. Each explains one loss, and is then used up."""

    def __init__(self, record: Record) -> None:
        self.emulator_overflowed = record.emulator.overflowed
        self.downtimes: dict[str, list[Downtime]] = defaultdict(list)  # of each node's links
        for downtime in record.downtimes:
            self.downtimes[downtime.interface.node].append(downtime)

        self.of: dict[str, Counter[str]] = defaultdict(Counter)
        for name, router in record.routers.items():
            for counter, count in router.counters.items():
                if count and counter not in _NOT_DROPS:
                    self.of[name][_ENGINE_REASONS.get(counter, counter)] += count
            if self.downtimes[name]:  # a copy also fails on a link without carrier
                del self.of[name]["backlog"]
            for service in router.services.values():
                self.of[name].update(service.drops)
        for name, drops in record.kernel_drops.items():
            self.of[name].update(drops)

    def claim(self, node: str, reason: str, wanted: int) -> int:
        claimed = min(wanted, self.of[node][reason])
        self.of[node][reason] -= claimed
        return claimed


class CauseFinder:
    """Finds the causes of one stream's drops."""

    def __init__(
        self, network: Network, stream: Stream, record: Record, counters: DropCounters
    ) -> None:
        self._network, self._stream = network, stream
        self._record, self._counters = record, counters

    def withholds(self, node: str) -> bool:
        counters = self._counters
        lost_a_port = self._role(node) is Role.SWITCH and bool(counters.downtimes[node])
        if lost_a_port or (node in self._looped_switches and self._near_tree_changes):
            return True
        return any(counters.of[node][reason] for reason in ONE_COPY)

    def at_sender(self) -> Iterator[DropCause]:
        errors = self._record.sent[self._stream.id]["error"]
        for error in np.unique(errors[errors != 0]).tolist():
            reason = _SEND_REASONS.get(error, "socket")
            yield DropCause(self._stream.sender, reason, bits.of_mask(errors == error))

    def on_link(self, crossing: TracedCopies) -> Iterator[DropCause]:
        assert crossing.copy_key
        stream_hop, lost = crossing.copy_key.stream_hop, crossing.departed & ~crossing.arrived
        for reason, packets in self._record.link_drops.get(stream_hop, {}).items():
            if reason != LINK_DOWN and (packets := packets & lost):
                lost &= ~packets
                yield DropCause(crossing.start, reason, packets)
        # The emulator never sees frames sent without a carrier, or those that overflow its ring.
        of_node = self._counters.downtimes[crossing.start]
        downtimes = [each for each in of_node if each.interface.hop == stream_hop.hop]
        for cause in self._by_downtime(crossing.start, downtimes, lost):
            lost &= ~cause.packets
            yield cause
        if cut := lost & self._record.link_drops.get(stream_hop, {}).get(LINK_DOWN, 0):
            lost &= ~cut
            yield DropCause(crossing.start, LINK_DOWN, cut)
        if overflowed := bits.earliest(lost, self._counters.emulator_overflowed):
            self._counters.emulator_overflowed -= overflowed.bit_count()
            lost &= ~overflowed
            yield DropCause(crossing.start, "backlog", overflowed)
        if lost:
            tunnelled = stream_hop.hop.link in self._record.tunnelled
            yield DropCause(crossing.start, UNDERLAY if tunnelled else UNATTRIBUTED, lost)

    def in_node(self, crossing: TracedCopies, packets: Bits, *, whole: bool) -> Iterator[DropCause]:
        """Explains drops in a node. A router that forwarded some copies may just lack a branch."""
        node, role = crossing.end, self._role(crossing.end)
        plain = not crossing.copy_key or crossing.copy_key.stream_hop.label == NO_LABEL
        own = [reason for reason in self._counters.of[node] if reason not in _LAST]
        for reason in (*own, *_LAST) if whole else ONE_COPY:
            if plain and reason == "unknown-label":
                continue
            if reason == "mtu" and node in self._record.kernel_mpls:
                # Linux has one count for a packet that is too big, and one whose link is down.
                for cause in self._by_downtime(node, self._counters.downtimes[node], packets):
                    packets &= ~cause.packets
                    yield cause
            if count := self._counters.claim(node, reason, packets.bit_count()):
                taken = bits.earliest(packets, count)
                packets &= ~taken
                yield DropCause(node, reason, taken)
        if not whole and role is not Role.SWITCH:
            return
        # The kernel keeps no count of multicast that it has no route or no member for.
        uncounted = plain and self._stream.destination.is_multicast and role is not Role.SWITCH
        if not uncounted:
            for cause in self._by_downtime(node, self._counters.downtimes[node], packets):
                packets &= ~cause.packets
                yield cause
        if node in self._looped_switches and (taken := packets & self._near_tree_changes):
            packets &= ~taken
            yield DropCause(node, TOPOLOGY_CHANGE, taken)
        if packets and uncounted and crossing.copy_key:
            yield DropCause(node, "no-route" if role.is_router else "no-listener", packets)
        elif packets:
            is_leaf = crossing.copy_key and not crossing.children
            dead_end = is_leaf and node not in self._stream.receivers
            yield DropCause(node, "no-route" if dead_end else UNATTRIBUTED, packets)

    def sent_between(self, since_ns: int, until_ns: int | None) -> Bits:
        if until_ns is None:
            return bits.span(int(self._times.searchsorted(since_ns)), self._stream.packets)
        return bits.span(*self._times.searchsorted([since_ns, until_ns]).tolist())

    def longest_delay_ns(self, receiver: str) -> int:
        arrivals = self._record.arrivals[self._stream.id, receiver]
        return int(np.max(arrivals["time"] - self._times[arrivals["sequence"]], initial=0))

    def _by_downtime(
        self, node: str, downtimes: Iterable[Downtime], packets: Bits
    ) -> Iterator[DropCause]:
        """Matches packets to downtimes: first exactly, then allowing for packets in flight."""
        downtimes = sorted(downtimes, key=lambda each: each.node is None)  # a node's says more
        for loosely in (False, True):
            for downtime in downtimes if packets else ():
                early, late = (self._flight_ns, _NOTICING_NS) if loosely else (0, 0)
                until_ns = downtime.until_ns and downtime.until_ns + late
                if taken := packets & self.sent_between(downtime.since_ns - early, until_ns):
                    packets &= ~taken
                    reason = NODE_DOWN if downtime.node else LINK_DOWN
                    yield DropCause(downtime.node or node, reason, taken)

    def _role(self, node: str) -> Role:
        return self._network.nodes[node].spec.role

    @cached_property
    def _looped_switches(self) -> set[str]:
        """The switches whose spanning tree can change."""
        links = (self._network.links[n] for lan in looped_lans(self._network) for n in lan.links)
        return {end for link in links for end in link.spec.ends if self._role(end) is Role.SWITCH}

    @cached_property
    def _near_tree_changes(self) -> Bits:
        """The packets that may have been under way when a spanning tree followed an event."""
        return bits.union(
            self.sent_between(
                each.began_ns - self._flight_ns, each.began_ns + LONGEST_DRAIN_NS + _NOTICING_NS
            )
            for each in self._record.event_records
            if isinstance(each.event.action, LinkDown | LinkUp | NodeDown | NodeUp)
        )

    @cached_property
    def _times(self) -> np.ndarray:
        return np.ascontiguousarray(self._record.sent[self._stream.id]["time"])

    @cached_property
    def _flight_ns(self) -> int:
        """The longest that a packet can have been in flight: the whole run, if none arrived."""
        longest = max(map(self.longest_delay_ns, self._stream.receivers))
        return _NOTICING_NS + longest if longest else 1 << 60
