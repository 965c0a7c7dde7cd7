"""Rebuilds the ways that a stream's packets took, from what the meter saw on each link.

No table is consulted, so it holds for any scheme, and for tables that change under the packets.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from graftlab.lab.links.meter import Readings, Sighting
from graftlab.measure.bits import Bits
from graftlab.measure.bits import union
from graftlab.plan import Network
from graftlab.spec.model import Role


@dataclass(eq=False)
class Leg:
    """Copies that went alike over one link. The root has no link: it is the sender's socket."""

    sighting: Sighting | None
    start: str
    end: str
    departed: Bits
    arrived: Bits
    depth: int = 0
    parents: list[tuple["Leg", Bits]] = field(default_factory=list, repr=False)
    children: list["Leg"] = field(default_factory=list, repr=False)
    traced: Bits = 0  # those whose way from the sender is known
    passed_on: Bits = 0  # those of which a copy left its end
    serves: set[str] = field(default_factory=set)  # the receivers that it is on the way to

    @property
    def ttl(self) -> int:
        return self.sighting.ttl if self.sighting else 256


def legs_by_stream(network: Network, meter: Readings) -> dict[int, list[Leg]]:
    legs: dict[int, list[Leg]] = defaultdict(list)
    for sighting in sorted({*meter.arrived, *meter.departed}):
        legs[sighting.passage.stream] += _legs(network, meter, sighting)
    return legs


def _legs(network: Network, meter: Readings, sighting: Sighting) -> Iterator[Leg]:
    """One, unless an end of the link has moved."""
    hop, segments = sighting.passage.hop, network.segments
    ends = meter.arrived.get(sighting) or {segments.receiver(hop): 0}
    starts, arrived = dict(meter.departed.get(sighting, {})), union(ends.values())
    if unwatched := arrived & ~union(starts.values()):
        starts[segments.sender(hop)] = starts.get(segments.sender(hop), 0) | unwatched
    for start, departed in starts.items():
        lost = departed & ~arrived
        for end, came in ends.items():
            if (both := departed & came) | lost:
                yield Leg(sighting, start, end, both | lost, both)
            lost = 0


def connect(network: Network, root: Leg, legs: Sequence[Leg]) -> None:
    """Gives each packet on each leg the leg that it came from.

    A router takes one off the TTL and a switch takes none, which leaves little choice. A packet
    that fits no such parent has entered or left a tunnel, and may come from any leg into its node.
    """
    root.traced = root.departed
    into: dict[str, list[Leg]] = defaultdict(list, {root.end: [root]})
    for leg in legs:
        into[leg.end].append(leg)

    def fits(parent: Leg, leg: Leg) -> bool:
        if not (came := parent.sighting) or not (went := leg.sighting):
            return True
        if network.nodes[leg.start].spec.role is Role.SWITCH:
            return (came.passage.label, *came[1:]) == (went.passage.label, *went[1:])
        return came.ttl == went.ttl + 1

    waiting = sorted(legs, key=lambda leg: (-leg.ttl, -leg.departed.bit_count()))
    while waiting:
        if not sum(_adopt(leg, [p for p in into[leg.start] if fits(p, leg)]) for leg in waiting):
            # Only the first that can: those after it may follow from it by the usual rule.
            loose = (_adopt(leg, into[leg.start]) for leg in waiting)
            if not any(loose):
                _link(root, waiting[0], waiting[0].departed & ~waiting[0].traced)
        waiting = [leg for leg in waiting if leg.departed != leg.traced]


def _adopt(leg: Leg, candidates: Iterable[Leg]) -> bool:
    """Takes the parents that explain the most. Whether it took any."""
    offers = {each: each.arrived & each.traced for each in candidates if each is not leg}
    before = leg.traced
    while offers and (orphans := leg.departed & ~leg.traced):
        parent = _likeliest(offers, orphans)
        if not (share := orphans & offers.pop(parent)):
            break
        _link(parent, leg, share)
    return leg.traced != before


def _likeliest(offers: dict[Leg, Bits], orphans: Bits) -> Leg:
    """Parallel LSPs differ only in what they lost, so one that is not taken yet fits as well."""
    for each, offer in offers.items():
        if len(offers) == 1 or (offer == orphans and not each.passed_on):
            return each

    def merit(each: Leg) -> tuple[int, int, int]:
        common = offers[each] & orphans
        return common.bit_count(), (common & ~each.passed_on).bit_count(), -offers[each].bit_count()

    return max(offers, key=merit)


def _link(parent: Leg, leg: Leg, share: Bits) -> None:
    if all(known is not parent for known, _ in leg.parents):
        parent.children.append(leg)
    leg.parents.append((parent, share))
    leg.depth = leg.depth or parent.depth + 1
    leg.traced |= share
    parent.passed_on |= share


def upstream(ends: Iterable[tuple[Leg, Bits]]) -> dict[Leg, Bits]:
    """Each leg that these packets took to come to these legs, with those that took it."""
    taken: dict[Leg, Bits] = {}
    pending = list(ends)
    while pending:
        leg, packets = pending.pop()
        if packets := packets & ~taken.get(leg, 0):
            taken[leg] = taken.get(leg, 0) | packets
            pending += ((parent, packets & share) for parent, share in leg.parents)
    return taken
