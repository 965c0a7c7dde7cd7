"""The drop ledger: where packets died, why, and how many deliveries that cost.

The link line reports its own drops. What died inside a node is the difference between the meter's
counts before and after it, and the node's counters then say why.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from graftlab.lab.line import Passage
from graftlab.measure.drop import Drop
from graftlab.measure.trace import Step
from graftlab.plan import Network
from graftlab.plan.model import Stream

UNATTRIBUTED = "unattributed"
UNTRACED = "untraced"  # iperf3's datagrams, which nothing follows on their way
HOST_REASONS = ("socket", "backlog", UNATTRIBUTED)  # the modelled network would not have lost them

_KILL_THE_PACKET = (
    *("ttl-expired", "unknown-label", "lsp-down", "malformed", "label-stack"),
    *("no-route", "no-listener", "socket"),
)
_KILL_ONE_COPY = ("mtu", "backlog")


@dataclass(frozen=True)
class Counts:
    """What was observed once the traffic had ended."""

    crossed: Mapping[Passage, int]
    link_drops: Mapping[Passage, Mapping[str, int]]  # by reason
    node_drops: Mapping[str, Mapping[str, int]]  # by reason, of all traffic
    received: Mapping[tuple[int, str], int]  # by stream and receiver, each packet once
    line_overflowed: int = 0


@dataclass
class _Junction:
    """The steps at one node that lead to the same passages, so that only their sum is known."""

    steps: list[Step] = field(default_factory=list)

    @property
    def inputs(self) -> set[Passage | None]:
        return {step.passage for step in self.steps}

    @property
    def outputs(self) -> set[Passage]:
        return {child.passage for step in self.steps for child in step.children if child.passage}


def _junctions(steps: Sequence[Step]) -> Iterator[_Junction]:
    leads_to: dict[Passage | None, set[Passage | None]] = defaultdict(set)
    for step in steps:
        leads_to[step.passage].update(child.passage for child in step.children)
    junctions: dict[object, _Junction] = defaultdict(_Junction)
    for step in steps:
        junctions[step.node, frozenset(leads_to[step.passage])].steps.append(step)
    yield from junctions.values()


def _worth(steps: Sequence[Step], stranded: int) -> dict[Passage | None, Fraction]:
    """How many deliveries one packet on each passage stands for.

    The `stranded` receivers, whom no table leads to, are charged to the first dead end.
    """
    ways_in = Counter(step.node for step in steps if step.delivers)
    served = {
        step: Fraction(1, ways_in[step.node]) if step.delivers else Fraction() for step in steps
    }
    if stranded:
        served[next(filter(_is_dead_end, steps))] += stranded
    for step in reversed(steps):
        if step.parent:
            served[step.parent] += served[step]
    shares = defaultdict(list)
    for step in steps:
        shares[step.passage].append(served[step])
    return {passage: sum(each, Fraction()) / len(each) for passage, each in shares.items()}


def _is_dead_end(step: Step) -> bool:
    return not step.children and not step.delivers


class Ledger:
    def __init__(self, network: Network, counts: Counts) -> None:
        self._network = network
        self._counts = counts
        self._unclaimed: dict[str, Counter[str]] = defaultdict(Counter)
        for node, drops in counts.node_drops.items():
            self._unclaimed[node].update(drops)
        self._line_overflowed = counts.line_overflowed
        self._packets: Counter[tuple[str, str]] = Counter()
        self._deliveries: dict[tuple[str, str], Fraction] = defaultdict(Fraction)

    def drops(self) -> tuple[Drop, ...]:
        return tuple(
            Drop(node, reason, packets, round(self._deliveries[node, reason]))
            for (node, reason), packets in self._packets.items()
        )

    def close_page(self) -> tuple[Drop, ...]:
        """The drops so far. Streams added later start from none, but share the same counters."""
        drops = self.drops()
        self._packets.clear()
        self._deliveries.clear()
        return drops

    def add(self, stream: Stream, steps: Sequence[Step]) -> None:
        reached = {step.node for step in steps if step.delivers}
        stranded = [name for name in stream.receivers if name not in reached]
        if not any(map(_is_dead_end, steps)):  # no packet died: none was ever copied for them
            for name in stranded:
                self._enter(name, "not-in-tree", 0, Fraction(stream.packets))
            stranded = []
        worth = _worth(steps, len(stranded))

        for passage, each in worth.items():
            if passage:
                sender = self._network.interface(passage.hop).node
                for reason, packets in self._counts.link_drops.get(passage, {}).items():
                    self._enter(sender, reason, packets, packets * each)
        for junction in _junctions(steps):
            self._balance(stream, junction, worth)

    def _balance(
        self, stream: Stream, junction: _Junction, worth: Mapping[Passage | None, Fraction]
    ) -> None:
        counts, node = self._counts, junction.steps[0].node
        came = {
            passage: counts.crossed.get(passage, 0) if passage else stream.packets
            for passage in junction.inputs
        }
        left = {
            passage: counts.crossed.get(passage, 0)
            + sum(counts.link_drops.get(passage, {}).values())
            for passage in junction.outputs
        }
        taken = counts.received[stream.id, node] if junction.steps[0].delivers else 0
        fanout = max(1, len(junction.steps[0].children))
        copies = sum(came.values()) * fanout - sum(left.values()) - taken
        deliveries = (
            sum((packets * worth[passage] for passage, packets in came.items()), Fraction())
            - sum(packets * worth[passage] for passage, packets in left.items())
            - taken
        )
        if copies <= 0 or deliveries < 0 or (taken and not deliveries):  # or they were duplicates
            return

        # The kernel keeps no count of multicast that it has no route for.
        uncounted = "no-route" if all(map(_is_dead_end, junction.steps)) else UNATTRIBUTED
        for reason in (*_KILL_THE_PACKET, *_KILL_ONE_COPY, None):
            each = fanout if reason in _KILL_THE_PACKET else 1
            packets = self._claim(node, reason, copies // each) if reason else copies
            if packets:
                cost = deliveries * packets * each / copies
                self._enter(node, reason or uncounted, packets, cost)
                copies -= packets * each
                deliveries -= cost

    def _claim(self, node: str, reason: str, wanted: int) -> int:
        """Takes up to `wanted` drops off a counter, so that none explains two losses."""
        claimed = min(wanted, self._unclaimed[node][reason])
        self._unclaimed[node][reason] -= claimed
        if reason == "backlog":
            from_line = min(wanted - claimed, self._line_overflowed)
            self._line_overflowed -= from_line
            claimed += from_line
        return claimed

    def _enter(self, node: str, reason: str, packets: int, deliveries: Fraction) -> None:
        self._packets[node, reason] += packets
        self._deliveries[node, reason] += deliveries
