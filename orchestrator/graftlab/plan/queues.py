"""The steady state of each link direction under all of a case's streams."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from graftlab.plan.crossings import Crossing, Fate
from graftlab.plan.model import Hop
from graftlab.spec.model import Flow, Link, Pattern, Tool

MAX_ROUNDS = 500
NEGLIGIBLE_LOSS = 1e-4
# Poisson gaps are often far below their mean, so jitter bunches them this much sooner.
POISSON_BUNCHING = 5


@dataclass
class Queue:
    """One direction of a link, and the crossings that share it."""

    link: Link
    users: list[Crossing] = field(default_factory=list)
    share: float = 1.0  # of the frames that come, those that find room
    loss_known: bool = True
    delay_known: bool = True
    fair: bool = True  # each user loses the same share
    full_wait_s: float | None = None  # the wait, if the queue is always full
    poisson_wait_s: float = 0.0

    @property
    def offered_bps(self) -> float:
        fates = (Fate.SENT, Fate.CROWDED_OUT)
        return sum(each.pps * each.bits for each in self.users if each.fate in fates)

    @property
    def senders(self) -> list[Crossing]:
        return [each for each in self.users if each.offered and each.fate is Fate.SENT]

    @property
    def load(self) -> float:
        return sum(each.pps * each.frame_s for each in self.senders)

    @property
    def overloaded(self) -> bool:
        # The margin is for a link that is fed at exactly its rate by a full one upstream.
        return self.load > 1 + 1e-6


def settle(crossings: Sequence[Crossing]) -> dict[Hop, Queue]:
    """Fill in what each crossing is offered and passes. `crossings` has parents first."""
    queues: dict[Hop, Queue] = {}
    for each in crossings:
        queues.setdefault(each.copy.hop, Queue(each.link)).users.append(each)
    placed = [(each, queues[each.copy.hop]) for each in crossings]

    def propagate() -> None:
        for each, queue in placed:
            each.offered = each.parent.passed if each.parent else 1.0
            sent = each.offered * queue.share if each.fate is Fate.SENT else 0.0
            each.passed = sent * (1 - each.link.loss)

    propagate()
    # Loss upstream only lightens a link, so no other can become overloaded.
    busy = [queue for queue in queues.values() if queue.overloaded]
    for _ in range(MAX_ROUNDS):
        errors = [1 / max(queue.load, 1) - queue.share for queue in busy]
        if all(abs(error) < 1e-12 for error in errors):
            break
        for queue, error in zip(busy, errors, strict=True):
            queue.share += error / 2  # half steps, as links that feed each other would oscillate
        propagate()
    for queue in busy:
        if not queue.overloaded:
            queue.share = 1.0
    propagate()

    for queue in queues.values():
        if queue.senders:
            _judge_queueing(queue)
            _judge_jitter(queue)
    _spread_doubt(placed)
    return queues


def _peak_factor(flow: Flow) -> float:
    return (flow.on_ns + flow.off_ns) / flow.on_ns if flow.pattern is Pattern.ONOFF else 1.0


def _judge_queueing(queue: Queue) -> None:
    if not queue.link.rate_bps:
        return
    senders, room, load = queue.senders, queue.link.queue, queue.load
    flows = [each.stream.flow for each in senders]
    patterns = {flow.pattern for flow in flows}
    siblings = max(Counter(each.stream.id for each in senders).values())
    peak = sum(each.pps * each.frame_s * _peak_factor(each.stream.flow) for each in senders)
    crowded = any(each.fate is Fate.CROWDED_OUT for each in queue.users)

    if crowded and (siblings < len(senders) or queue.overloaded or Pattern.POISSON in patterns):
        known = False
    elif queue.overloaded:
        # With no room to wait, the link idles between frames and passes less than its capacity.
        known = patterns == {Pattern.CONSTANT} and room > 0
        queue.full_wait_s = (room - 0.5) * load / sum(each.pps for each in senders)
        queue.fair = siblings == 1  # a packet's first copy would take each free place
        if len(senders) > 1 and any(flow.tool is Tool.IPERF3 for flow in flows):
            queue.fair = False  # iperf3 keeps no distance from the others
    elif Pattern.POISSON in patterns:
        # M/M/1's chance of a full queue bounds that of M/D/1.
        known = peak < 1 and peak ** ((room + 1) / siblings) < NEGLIGIBLE_LOSS
        queue.delay_known = len(senders) == 1
        if known:
            queue.poisson_wait_s = load * senders[0].frame_s / (2 * (1 - load))
    else:
        # Equal streams keep their distance; others drift, and at times all arrive together.
        in_step = len({(flow.rate_bps, flow.size, flow.on_ns, flow.off_ns) for flow in flows}) == 1
        known = peak <= 1 + 1e-6 and (in_step or len(senders) <= room + 1)
    if not known:
        queue.loss_known = queue.delay_known = False


def _judge_jitter(queue: Queue) -> None:
    """A link never reorders, so jitter beyond the gap between frames makes them wait in bunches."""
    if not queue.link.jitter_ns:
        return
    senders = queue.senders
    if len({each.stream.id for each in senders}) < len(senders):
        gap_s = min(each.frame_s for each in senders)
    else:
        gap_s = 1 / sum(
            each.pps
            * _peak_factor(each.stream.flow)
            * (POISSON_BUNCHING if each.stream.flow.pattern is Pattern.POISSON else 1)
            for each in senders
        )
    if 2 * queue.link.jitter_ns / 1e9 > gap_s:
        queue.delay_known = False


def _spread_doubt(placed: Sequence[tuple[Crossing, Queue]]) -> None:
    """What a full queue passes cannot be told if the loss upstream of any of its users cannot."""
    changed = True
    while changed:
        changed = False
        doubtful: set[Crossing | None] = set()
        for each, queue in placed:
            if each.parent in doubtful and queue.loss_known and queue.full_wait_s is not None:
                queue.loss_known = queue.delay_known = False
                changed = True
            if each.parent in doubtful or not queue.loss_known:
                doubtful.add(each)
