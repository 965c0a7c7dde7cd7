"""The drop ledger: where packets died, why, and how many deliveries that cost."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from graftlab.measure import bits
from graftlab.measure.bits import Bits
from graftlab.measure.ledger.locate import Blame
from graftlab.measure.ledger.locate import End
from graftlab.measure.ledger.causes import ONE_COPY, Cause, Causes, Counters
from graftlab.measure.ledger.drop import JOINING, LEAVING, NOT_IN_TREE, Drop
from graftlab.measure.ledger.membership import Stay, Stays
from graftlab.measure.ledger.trace import Leg, connect, legs_by_stream
from graftlab.measure.record import Record
from graftlab.plan import Network
from graftlab.plan.case import CasePlan
from graftlab.plan.model import Stream

_PRUNING_NS = 1_000_000  # allowed for the spread of delays that a receiver has not seen


@dataclass(frozen=True)
class Ledger:
    drops: tuple[Drop, ...]  # of the flows that the case's row counts
    background_drops: tuple[Drop, ...] = ()
    unaccounted: int = 0


def account(network: Network, case: CasePlan, record: Record, stays: Stays) -> Ledger:
    counters, legs = Counters(record), legs_by_stream(network, record.meter)
    pages = {background: _Page(network, record, counters) for background in (False, True)}
    for stream in sorted(case.probed, key=lambda stream: stream.flow.background):
        pages[stream.flow.background].add(stream, legs[stream.id], stays)
    drops, background = (tuple(page.drops()) for page in pages.values())
    missing = sum(page.missing for page in pages.values())
    return Ledger(drops, background, missing - sum(each.deliveries for each in drops + background))


class _Page:
    def __init__(self, network: Network, record: Record, counters: Counters) -> None:
        self._network, self._record, self._counters = network, record, counters
        self.missing = 0
        self._packets: Counter[tuple[str, str]] = Counter()
        self._deliveries: Counter[tuple[str, str]] = Counter()

    def drops(self) -> Iterator[Drop]:
        """Call this once, after every stream of every page is in."""
        for (node, reason), packets in self._packets.items():
            deliveries = self._deliveries[node, reason]
            if reason in ONE_COPY:  # a node may have failed to make several copies of one packet
                packets += self._counters.claim(node, reason, max(0, deliveries - packets))
            yield Drop(node, reason, packets, deliveries)

    def add(self, stream: Stream, legs: Sequence[Leg], stays: Stays) -> None:
        everything = bits.span(0, stream.packets)
        received, missing = {}, {}
        for name in stream.receivers:
            numbers = self._record.arrivals[stream.id, name]["sequence"]
            received[name] = bits.of_numbers(numbers, stream.packets)
            own = stays.get((stream.id, name))
            due = everything if own is None else bits.union(bits.span(s.first, s.stop) for s in own)
            if lacking := due & ~received[name]:
                missing[name] = lacking
                self.missing += lacking.bit_count()

        causes = Causes(self._network, stream, self._record, self._counters)
        costs: dict[tuple[Leg, End], dict[str, Bits]] = defaultdict(dict)
        if missing:
            root = Leg(None, stream.sender, stream.sender, everything, everything)
            for cause in causes.at_sender():
                self._enter(cause, missing)
                root.departed = root.arrived = root.arrived & ~cause.packets
            connect(self._network, root, legs)
            blame = Blame(self._network, stream, [root, *legs], received, causes.withholds)
            # Those who got nothing go first, to claim the dead ends that are theirs.
            for name in sorted(missing, key=lambda name: bool(received[name])):
                excuses = _excuses(causes, name, stays.get((stream.id, name), ()), received[name])
                if refusal := self._record.refusals.get((stream.id, name)):
                    excuses = [Cause(*refusal, everything)]
                self._follow(blame, name, missing[name] & root.departed, excuses, costs)

        for leg in legs:  # all that a link lost, even if nobody was waiting for it
            if leg.departed != leg.arrived:
                for cause in causes.on_link(leg):
                    self._enter(cause, costs.get((leg, End.ON_LINK), {}))
        for (leg, end), cost in costs.items():
            if end is not End.ON_LINK:
                self._explain(causes, leg, cost, whole=end is End.IN_NODE)

    def _follow(
        self,
        blame: Blame,
        receiver: str,
        missing: Bits,
        excuses: Sequence[Cause],
        costs: Mapping[tuple[Leg, End], dict[str, Bits]],
    ) -> None:
        """Only a loss on a link stands against an excuse."""
        excused = bits.union(each.packets for each in excuses)
        for leg, end, packets in blame.losses(receiver, missing):
            if packets := packets if end is End.ON_LINK else packets & ~excused:
                costs[leg, end][receiver] = costs[leg, end].get(receiver, 0) | packets
                missing &= ~packets
        for node, reason, packets in (*excuses, Cause(receiver, NOT_IN_TREE, missing)):
            self._enter_uncopied(node, reason, missing & packets)
            missing &= ~packets

    def _explain(self, causes: Causes, leg: Leg, cost: Mapping[str, Bits], *, whole: bool) -> None:
        unexplained = bits.union(cost.values())
        for cause in causes.in_node(leg, unexplained, whole=whole):
            self._enter(cause, cost)
            unexplained &= ~cause.packets
        for receiver, packets in cost.items():
            self._enter_uncopied(receiver, NOT_IN_TREE, packets & unexplained)

    def _enter(self, cause: Cause, cost: Mapping[str, Bits]) -> None:
        row = cause.node, cause.reason
        self._packets[row] += cause.packets.bit_count()
        self._deliveries[row] += sum((each & cause.packets).bit_count() for each in cost.values())

    def _enter_uncopied(self, node: str, reason: str, packets: Bits) -> None:
        if packets:
            self._packets[node, reason] += 0
            self._deliveries[node, reason] += packets.bit_count()


def _excuses(causes: Causes, receiver: str, stays: Sequence[Stay], received: Bits) -> list[Cause]:
    """What was sent while its branch was being grafted, or was under way when it was pruned."""
    joining = leaving = 0
    flight_ns = causes.longest_delay_ns(receiver) + _PRUNING_NS if stays else 0
    for stay in stays:
        got = received & bits.span(stay.first, stay.stop)
        if stay.joined and got:
            joining |= bits.span(stay.first, bits.lowest(got))
        if stay.left:
            under_way = causes.sent_between(stay.left.began_ns - flight_ns, stay.left.began_ns)
            leaving |= under_way & bits.span(max(stay.first, got.bit_length()), stay.stop)
    return [Cause(receiver, JOINING, joining), Cause(receiver, LEAVING, leaving)]
