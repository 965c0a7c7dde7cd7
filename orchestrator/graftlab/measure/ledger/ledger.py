"""The drop ledger: where packets were dropped, why, and how many deliveries that cost."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from graftlab.frozen import frozen
from graftlab.measure import bits
from graftlab.measure.bits import Bits
from graftlab.measure.ledger.causes import ONE_COPY, CauseFinder, DropCause, DropCounters
from graftlab.measure.ledger.drop import JOINING, LEAVING, NOT_IN_TREE, Drop
from graftlab.measure.ledger.locate import LossLocator, LossPoint
from graftlab.measure.ledger.membership import MembershipPeriod, MembershipPeriods
from graftlab.measure.ledger.trace import TracedCopies, connect, crossings_by_stream
from graftlab.measure.record import Record
from graftlab.plan import Network
from graftlab.plan.case import CasePlan
from graftlab.plan.model import Stream

_PRUNING_NS = 1_000_000  # allowed for the spread of delays that a receiver has not seen


@frozen
class Ledger:
    drops: tuple[Drop, ...]  # of the flows that the case's row counts
    background_drops: tuple[Drop, ...] = ()
    unaccounted: int = 0


def account(network: Network, case: CasePlan, record: Record, periods: MembershipPeriods) -> Ledger:
    counters, crossings = DropCounters(record), crossings_by_stream(network, record.meter)
    by_background = {each: _DropTotals(network, record, counters) for each in (False, True)}
    for stream in sorted(case.probed, key=lambda stream: stream.flow.background):
        by_background[stream.flow.background].add(stream, crossings[stream.id], periods)
    drops, background = (tuple(totals.drops()) for totals in by_background.values())
    missing = sum(totals.missing for totals in by_background.values())
    return Ledger(drops, background, missing - sum(each.deliveries for each in drops + background))


class _DropTotals:
    def __init__(self, network: Network, record: Record, counters: DropCounters) -> None:
        self._network, self._record, self._counters = network, record, counters
        self.missing = 0
        self._packets: Counter[tuple[str, str]] = Counter()
        self._deliveries: Counter[tuple[str, str]] = Counter()

    def drops(self) -> Iterator[Drop]:
        """Call this once, after all streams have been added, background ones too."""
        for (node, reason), packets in self._packets.items():
            deliveries = self._deliveries[node, reason]
            if reason in ONE_COPY:  # a node may have failed to make several copies of one packet
                packets += self._counters.claim(node, reason, max(0, deliveries - packets))
            yield Drop(node, reason, packets, deliveries)

    def add(
        self, stream: Stream, crossings: Sequence[TracedCopies], periods: MembershipPeriods
    ) -> None:
        everything = bits.span(0, stream.packets)
        received, missing = {}, {}
        for name in stream.receivers:
            numbers = self._record.arrivals[stream.id, name]["sequence"]
            received[name] = bits.of_numbers(numbers, stream.packets)
            own = periods.get((stream.id, name))
            due = everything if own is None else bits.union(bits.span(s.first, s.stop) for s in own)
            if lacking := due & ~received[name]:
                missing[name] = lacking
                self.missing += lacking.bit_count()

        causes = CauseFinder(self._network, stream, self._record, self._counters)
        costs: dict[tuple[TracedCopies, LossPoint], dict[str, Bits]] = defaultdict(dict)
        if missing:
            root = TracedCopies(None, stream.sender, stream.sender, everything, everything)
            for cause in causes.at_sender():
                self._enter(cause, missing)
                root.departed = root.arrived = root.arrived & ~cause.packets
            connect(self._network, root, crossings)
            with_root = [root, *crossings]
            locator = LossLocator(self._network, stream, with_root, received, causes.withholds)
            # Those who got nothing go first, to claim the dead ends that are theirs.
            for name in sorted(missing, key=lambda name: bool(received[name])):
                own = periods.get((stream.id, name), ())
                known = _membership_causes(causes, name, own, received[name])
                if refusal := self._record.refusals.get((stream.id, name)):
                    known = [DropCause(*refusal, everything)]
                self._follow(locator, name, missing[name] & root.departed, known, costs)

        for crossing in crossings:  # all that a link lost, even if nobody was waiting for it
            if crossing.departed != crossing.arrived:
                for cause in causes.on_link(crossing):
                    self._enter(cause, costs.get((crossing, LossPoint.ON_LINK), {}))
        for (crossing, end), cost in costs.items():
            if end is not LossPoint.ON_LINK:
                self._explain(causes, crossing, cost, whole=end is LossPoint.IN_NODE)

    def _follow(
        self,
        locator: LossLocator,
        receiver: str,
        missing: Bits,
        known: Sequence[DropCause],
        costs: Mapping[tuple[TracedCopies, LossPoint], dict[str, Bits]],
    ) -> None:
        """Locates a receiver's losses. Only a loss on a link overrides a known cause."""
        explained = bits.union(each.packets for each in known)
        for crossing, end, packets in locator.losses(receiver, missing):
            if packets := packets if end is LossPoint.ON_LINK else packets & ~explained:
                costs[crossing, end][receiver] = costs[crossing, end].get(receiver, 0) | packets
                missing &= ~packets
        for node, reason, packets in (*known, DropCause(receiver, NOT_IN_TREE, missing)):
            self._enter_uncopied(node, reason, missing & packets)
            missing &= ~packets

    def _explain(
        self, causes: CauseFinder, crossing: TracedCopies, cost: Mapping[str, Bits], *, whole: bool
    ) -> None:
        unexplained = bits.union(cost.values())
        for cause in causes.in_node(crossing, unexplained, whole=whole):
            self._enter(cause, cost)
            unexplained &= ~cause.packets
        for receiver, packets in cost.items():
            self._enter_uncopied(receiver, NOT_IN_TREE, packets & unexplained)

    def _enter(self, cause: DropCause, cost: Mapping[str, Bits]) -> None:
        row = cause.node, cause.reason
        self._packets[row] += cause.packets.bit_count()
        self._deliveries[row] += sum((each & cause.packets).bit_count() for each in cost.values())

    def _enter_uncopied(self, node: str, reason: str, packets: Bits) -> None:
        if packets:
            self._packets[node, reason] += 0
            self._deliveries[node, reason] += packets.bit_count()


def _membership_causes(
    causes: CauseFinder, receiver: str, periods: Sequence[MembershipPeriod], received: Bits
) -> list[DropCause]:
    """Gives the packets sent while its branch was grafted, or in flight when it was pruned."""
    joining = leaving = 0
    flight_ns = causes.longest_delay_ns(receiver) + _PRUNING_NS if periods else 0
    for period in periods:
        got = received & bits.span(period.first, period.stop)
        if period.joined and got:
            joining |= bits.span(period.first, bits.lowest(got))
        if period.left:
            under_way = causes.sent_between(period.left.began_ns - flight_ns, period.left.began_ns)
            leaving |= under_way & bits.span(max(period.first, got.bit_length()), period.stop)
    return [DropCause(receiver, JOINING, joining), DropCause(receiver, LEAVING, leaving)]
