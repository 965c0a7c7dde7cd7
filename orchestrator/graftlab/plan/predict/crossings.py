"""Follows one packet of a stream through an otherwise empty network."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from heapq import heappop, heappush

from graftlab.plan.model import PROBE_TTL, WIRE_OVERHEAD, Copy, Hop, Stream
from graftlab.plan.network.network import Network
from graftlab.spec.model import Link
from graftlab.spec.model.classes import ONE_FIFO

LABEL_SIZE = 4


class Outcome(Enum):
    SENT = auto()
    TOO_BIG = auto()
    EXPIRED = auto()
    QUEUE_FULL = auto()  # the queue is full of other copies of the same packet


@dataclass(eq=False)
class Crossing:
    """One of a stream's copies, with what the prediction has learnt of it."""

    stream: Stream
    copy: Copy
    link: Link
    parent: "Crossing | None"
    routers: int  # how many have forwarded the packet before this crossing
    forwarding_s: float  # spent in the node that sends it, before the link's queue
    outcome: Outcome = Outcome.SENT
    sibling_wait_s: float = 0.0
    offered: float = 0.0  # the share of the stream's packets that come to this link
    passed: float = 0.0  # and that reach its far end

    def upstream(self) -> Iterator["Crossing"]:
        """Yields the crossings before this one, back to the sender."""
        each = self.parent
        while each:
            yield each
            each = each.parent

    @property
    def queue(self) -> tuple[Hop, int]:
        scheduler = self.link.scheduler or ONE_FIFO
        return self.copy.hop, scheduler.queue_of(self.stream.flow.traffic_class)

    @property
    def bits(self) -> float:
        added = LABEL_SIZE * self.copy.labels + self.copy.header_bytes
        return 8 * (self.stream.mean_size + added + WIRE_OVERHEAD)

    @property
    def frame_s(self) -> float:
        return self.bits / self.link.rate_bps if self.link.rate_bps else 0.0

    @property
    def flight_s(self) -> float:
        """The mean propagation time, which counts `reorder`. Jitter never takes it below zero."""
        delay, jitter = self.link.delay_ns / 1e9, self.link.jitter_ns / 1e9
        held_back = self.link.reorder.chance * self.link.reorder.delay_ns / 1e9
        return held_back + (delay if jitter <= delay else (delay + jitter) ** 2 / (4 * jitter))

    @property
    def pps(self) -> float:
        return self.offered * self.stream.flow.rate_bps / (8 * self.stream.mean_size)


def follow(network: Network, stream: Stream) -> list[Crossing]:
    """Returns the crossings, parents first, each with its outcome and its wait behind siblings."""
    crossings: list[Crossing] = []
    children: defaultdict[int | None, list[int]] = defaultdict(list)
    for index, copy in enumerate(stream.copies or ()):
        parent = None if copy.parent is None else crossings[copy.parent]
        node = network.nodes[network.segments.sender(copy.hop)].spec
        routers = (parent.routers if parent else 0) + node.role.is_router
        link = network.links[copy.hop.link].spec.way(copy.hop.end)
        forwarding_s = node.forwarding_delay_ns / 1e9
        crossings.append(Crossing(stream, copy, link, parent, routers, forwarding_s))
        children[copy.parent].append(index)

    finishes: defaultdict[Hop, list[float]] = defaultdict(list)
    arrivals = [(0.0, index) for index in children[None]]
    while arrivals:
        now, index = heappop(arrivals)
        crossing = crossings[index]
        ahead = finishes[crossing.copy.hop]
        if crossing.routers >= PROBE_TTL:
            crossing.outcome = Outcome.EXPIRED
        elif stream.flow.size > network.interface(crossing.copy.hop).mtu:
            crossing.outcome = Outcome.TOO_BIG
        elif len(ahead) - bisect_right(ahead, now + 1e-12) > crossing.link.queue:
            crossing.outcome = Outcome.QUEUE_FULL
        else:
            start = max(now, ahead[-1]) if ahead else now
            crossing.sibling_wait_s = start - now
            ahead.append(start + crossing.frame_s)
            landed = ahead[-1] + crossing.flight_s
            for child in children[index]:
                heappush(arrivals, (landed + crossings[child].forwarding_s, child))
    return crossings
