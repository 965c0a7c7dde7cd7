"""Rebuilds the paths that a stream's packets took, from what the meter saw on each link.

No table is consulted, so it holds for any scheme, and for tables that change under the packets.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from graftlab.lab.links.meter import CopyKey, MeterReadings
from graftlab.measure.bits import Bits, union
from graftlab.plan import Network
from graftlab.spec.model import Role


@dataclass(eq=False)
class TracedCopies:
    """The copies that crossed one link with the same headers. The root is the sender's socket."""

    copy_key: CopyKey | None
    start: str
    end: str
    departed: Bits
    arrived: Bits
    depth: int = 0
    parents: list[tuple["TracedCopies", Bits]] = field(default_factory=list, repr=False)
    children: list["TracedCopies"] = field(default_factory=list, repr=False)
    traced: Bits = 0  # those whose path from the sender is known
    passed_on: Bits = 0  # those of which a copy left its end
    serves: set[str] = field(default_factory=set)  # the receivers that it is on the way to

    @property
    def ttl(self) -> int:
        return self.copy_key.ttl if self.copy_key else 256


def crossings_by_stream(network: Network, meter: MeterReadings) -> dict[int, list[TracedCopies]]:
    crossings: dict[int, list[TracedCopies]] = defaultdict(list)
    for copy_key in sorted({*meter.arrived, *meter.departed}):
        crossings[copy_key.stream_hop.stream] += _crossings(network, meter, copy_key)
    return crossings


def _crossings(network: Network, meter: MeterReadings, copy_key: CopyKey) -> Iterator[TracedCopies]:
    """Gives one crossing, or several if an end of the link has moved."""
    hop, segments = copy_key.stream_hop.hop, network.segments
    ends = meter.arrived.get(copy_key) or {segments.receiver(hop): 0}
    starts, arrived = dict(meter.departed.get(copy_key, {})), union(ends.values())
    if unwatched := arrived & ~union(starts.values()):
        starts[segments.sender(hop)] = starts.get(segments.sender(hop), 0) | unwatched
    for start, departed in starts.items():
        lost = departed & ~arrived
        for end, came in ends.items():
            if (both := departed & came) | lost:
                yield TracedCopies(copy_key, start, end, both | lost, both)
            lost = 0


def connect(network: Network, root: TracedCopies, crossings: Sequence[TracedCopies]) -> None:
    """Links each packet of each crossing to the crossing that it came from.

    A router takes one off the TTL and a switch takes none, which leaves little choice. A packet
    that fits no such parent has entered or left a tunnel, and may come from any crossing
    into its node.
    """
    root.traced = root.departed
    into: dict[str, list[TracedCopies]] = defaultdict(list, {root.end: [root]})
    for crossing in crossings:
        into[crossing.end].append(crossing)

    def fits(parent: TracedCopies, crossing: TracedCopies) -> bool:
        if not (came := parent.copy_key) or not (went := crossing.copy_key):
            return True
        if network.nodes[crossing.start].spec.role is Role.SWITCH:
            return (came.stream_hop.label, *came[1:]) == (went.stream_hop.label, *went[1:])
        return came.ttl == went.ttl + 1

    waiting = sorted(crossings, key=lambda each: (-each.ttl, -each.departed.bit_count()))
    while waiting:
        if not sum(
            _adopt(each, [p for p in into[each.start] if fits(p, each)]) for each in waiting
        ):
            # Only the first that can: those after it may follow from it by the usual rule.
            loose = (_adopt(crossing, into[crossing.start]) for crossing in waiting)
            if not any(loose):
                _link(root, waiting[0], waiting[0].departed & ~waiting[0].traced)
        waiting = [crossing for crossing in waiting if crossing.departed != crossing.traced]


def _adopt(crossing: TracedCopies, candidates: Iterable[TracedCopies]) -> bool:
    """Links to the parents that explain the most packets, and says whether there were any."""
    offers = {each: each.arrived & each.traced for each in candidates if each is not crossing}
    before = crossing.traced
    while offers and (orphans := crossing.departed & ~crossing.traced):
        parent = _likeliest(offers, orphans)
        if not (packets := orphans & offers.pop(parent)):
            break
        _link(parent, crossing, packets)
    return crossing.traced != before


def _likeliest(offers: dict[TracedCopies, Bits], orphans: Bits) -> TracedCopies:
    """Picks the best parent. Parallel LSPs differ only in their losses, so a free one wins."""
    for each, offer in offers.items():
        if len(offers) == 1 or (offer == orphans and not each.passed_on):
            return each

    def merit(each: TracedCopies) -> tuple[int, int, int]:
        common = offers[each] & orphans
        return common.bit_count(), (common & ~each.passed_on).bit_count(), -offers[each].bit_count()

    return max(offers, key=merit)


def _link(parent: TracedCopies, crossing: TracedCopies, packets: Bits) -> None:
    if all(known is not parent for known, _ in crossing.parents):
        parent.children.append(crossing)
    crossing.parents.append((parent, packets))
    crossing.depth = crossing.depth or parent.depth + 1
    crossing.traced |= packets
    parent.passed_on |= packets


def upstream(ends: Iterable[tuple[TracedCopies, Bits]]) -> dict[TracedCopies, Bits]:
    """Gives each crossing upstream of these, with those of their packets that took it."""
    taken: dict[TracedCopies, Bits] = {}
    pending = list(ends)
    while pending:
        crossing, packets = pending.pop()
        if packets := packets & ~taken.get(crossing, 0):
            taken[crossing] = taken.get(crossing, 0) | packets
            pending += ((parent, packets & inherited) for parent, inherited in crossing.parents)
    return taken
