"""Finds the steady state of each link's queues under all of a case's streams."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from graftlab.plan.model import Hop
from graftlab.plan.predict.crossings import Crossing, Outcome
from graftlab.spec.model import Flow, Link, Pattern, Tool
from graftlab.spec.model.classes import ONE_FIFO, Discipline, Scheduler

MAX_ROUNDS = 500
_MARGIN = 1e-6  # for a link that is fed at exactly its rate by a full one upstream
NEGLIGIBLE_LOSS = 1e-4
# Poisson gaps are often far below their mean, so jitter bunches them this much sooner.
POISSON_BUNCHING = 5


@dataclass(eq=False)
class Queue:
    """One direction of a link, or one class of it, and the crossings that share it."""

    link: Link
    rank: int  # its traffic class; 0 where the link has one queue
    port: list["Queue"]  # all the queues of that direction
    users: list[Crossing] = field(default_factory=list)
    share: float = 1.0  # of the frames that come, those that find room
    loss_known: bool = True
    delay_known: bool = True
    fair: bool = True  # each user loses the same share
    full_wait_s: float | None = None  # the wait, if the queue is always full
    poisson_wait_s: float = 0.0
    other_class_wait_s: float = 0.0  # for frames of other classes

    @property
    def offered_bps(self) -> float:
        outcomes = (Outcome.SENT, Outcome.QUEUE_FULL)
        return sum(each.pps * each.bits for each in self.users if each.outcome in outcomes)

    @property
    def senders(self) -> list[Crossing]:
        return [each for each in self.users if each.offered and each.outcome is Outcome.SENT]

    @property
    def load(self) -> float:
        return sum(each.pps * each.frame_s for each in self.senders)

    @property
    def peak(self) -> float:
        return sum(c.pps * c.frame_s * _peak_factor(c.stream.flow) for c in self.senders)

    @property
    def has_strict_priority(self) -> bool:
        return (self.link.scheduler or ONE_FIFO).kind is Discipline.PRIORITY

    @property
    def competitors(self) -> list["Queue"]:
        """The queues whose traffic decides how much this one may send."""
        others = (each for each in self.port if each is not self)
        return [each for each in others if each.rank > self.rank or not self.has_strict_priority]

    def capacity(
        self, demand: Callable[["Queue"], float] = lambda competitor: competitor.load
    ) -> float:
        """Returns the share of the link's time that this queue can have."""
        demands = {competitor.rank: demand(competitor) for competitor in self.competitors}
        return _allowance(self.link.scheduler or ONE_FIFO, self.rank, demands)

    @property
    def overloaded(self) -> bool:
        return self.load > self.capacity() + _MARGIN


def settle(crossings: Sequence[Crossing]) -> dict[tuple[Hop, int], Queue]:
    """Fills in what each crossing is offered and passes on. `crossings` has parents first."""
    queues: dict[tuple[Hop, int], Queue] = {}
    ports: defaultdict[Hop, list[Queue]] = defaultdict(list)
    placed = []
    for each in crossings:
        hop, rank = key = each.queue
        if key not in queues:
            queues[key] = Queue(each.link, rank, ports[hop])
            ports[hop].append(queues[key])
        queues[key].users.append(each)
        placed.append((each, queues[key]))

    def propagate() -> None:
        for each, queue in placed:
            each.offered = each.parent.passed if each.parent else 1.0
            sent = each.offered * queue.share if each.outcome is Outcome.SENT else 0.0
            each.passed = sent * (1 - each.link.loss)

    propagate()
    # Loss upstream only lightens a link, so no other can become overloaded.
    busy = [queue for queue in queues.values() if queue.overloaded]
    for _ in range(MAX_ROUNDS):
        errors = [_fitting_share(queue) - queue.share for queue in busy]
        if all(abs(error) < 1e-12 for error in errors):
            break
        for queue, error in zip(busy, errors, strict=True):
            queue.share += error / 2  # half steps, as links that feed each other would oscillate
        propagate()
    for queue in busy:
        if not queue.overloaded:
            queue.share = 1.0
        elif queue.capacity() < _MARGIN:
            queue.share = 0.0
    propagate()

    for queue in queues.values():
        if queue.senders:
            _assess_queueing(queue)
            _assess_other_classes(queue)
            _assess_jitter(queue)
    return queues


def _fitting_share(queue: Queue) -> float:
    load, capacity = queue.load, queue.capacity()
    return capacity / load if load > capacity else 1.0


def _peak_factor(flow: Flow) -> float:
    return (flow.on_ns + flow.off_ns) / flow.on_ns if flow.pattern is Pattern.ONOFF else 1.0


def _assess_queueing(queue: Queue) -> None:
    if not queue.link.rate_bps:
        return
    senders, room, load = queue.senders, queue.link.queue, queue.load
    flows = [each.stream.flow for each in senders]
    patterns = {flow.pattern for flow in flows}
    siblings = max(Counter(each.stream.id for each in senders).values())
    peak, assured = queue.peak, queue.capacity(_most_wanted)
    crowded = any(each.outcome is Outcome.QUEUE_FULL for each in queue.users)

    if crowded and (siblings < len(senders) or queue.overloaded or Pattern.POISSON in patterns):
        known = False
    elif queue.overloaded:
        # With no room to wait, the link idles between frames and passes less than its capacity.
        known = patterns == {Pattern.CONSTANT} and room > 0
        known &= assured > queue.capacity() - _MARGIN  # its competitors leave it a steady share
        served_pps = sum(each.pps for each in senders) * queue.share
        queue.full_wait_s = (room - 0.5) / served_pps if served_pps else math.inf
        queue.fair = siblings == 1  # a packet's first copy would take each free place
        if len(senders) > 1 and any(flow.tool is Tool.IPERF3 for flow in flows):
            queue.fair = False  # iperf3 does not keep a phase apart from the others
    elif Pattern.POISSON in patterns:
        # M/M/1's chance of a full queue bounds that of M/D/1.
        known = peak < assured and (peak / assured) ** ((room + 1) / siblings) < NEGLIGIBLE_LOSS
        queue.delay_known = len(senders) == 1
        if known:
            queue.poisson_wait_s = load * senders[0].frame_s / (2 * (1 - load))
    else:
        # Equal streams keep their phases apart; others drift, and at times all arrive together.
        in_step = len({(flow.rate_bps, flow.size, flow.on_ns, flow.off_ns) for flow in flows}) == 1
        in_step &= not any(flow.on_ns and (flow.start_ns or flow.stop_ns) for flow in flows)
        known = peak <= assured + _MARGIN and (in_step or len(senders) <= room + 1)
    if not known:
        queue.loss_known = queue.delay_known = False


def _most_wanted(competitor: Queue) -> float:
    """Returns the queue's peak share of the link. Light Poisson traffic only delays others."""
    random = any(each.stream.flow.pattern is Pattern.POISSON for each in competitor.senders)
    return competitor.peak if not random or competitor.peak < 0.5 else math.inf


def _assess_other_classes(queue: Queue) -> None:
    """A class that keeps up still waits for the frame that is being sent, whatever its class."""
    others = [
        (o.share, each) for o in queue.port if o is not queue and o.share for each in o.senders
    ]
    if not others or not queue.link.rate_bps or queue.overloaded:
        return
    longest_s = max(each.frame_s for _, each in others)
    if longest_s * sum(each.pps for each in queue.senders) > queue.link.queue:
        queue.loss_known = queue.delay_known = False
    if not any(other.overloaded for other in queue.port):
        return  # as in one queue, steady streams seldom meet
    # The link is never idle, so a steady stream waits out half of a frame, picked by its length.
    times = [(share * each.pps * each.frame_s, each.frame_s) for share, each in others]
    residual_s = sum(time * frame_s for time, frame_s in times) / (2 * sum(t for t, _ in times))
    # Cobham's formula: higher classes that come meanwhile go first too.
    available = max(queue.capacity(), _MARGIN) if queue.has_strict_priority else 1
    queue.other_class_wait_s = residual_s / available


def _assess_jitter(queue: Queue) -> None:
    """A link never reorders, so jitter beyond the gap between frames makes them wait in bunches."""
    if not queue.link.jitter_ns:
        return
    senders = [each for other in queue.port for each in other.senders]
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


def propagate_unknown(placed: Sequence[tuple[Crossing, Queue]]) -> None:
    """Marks a full queue's loss as unknown if its input, or a competitor's, is unknown."""
    changed = True
    while changed:
        changed = False
        unknown: set[Crossing | None] = set()
        for each, queue in placed:
            for full in queue.port if each.parent in unknown else ():
                depends = full is queue or queue in full.competitors
                if depends and full.loss_known and full.full_wait_s is not None:
                    full.loss_known = full.delay_known = False
                    changed = True
            if each.parent in unknown or not queue.loss_known:
                unknown.add(each)


def _allowance(scheduler: Scheduler, rank: int, demands: Mapping[int, float]) -> float:
    """Returns the share of the link that class `rank` gets if it always has a frame waiting.

    `demands` has the share that each other class would take of an idle link.
    """
    if scheduler.kind is not Discipline.WEIGHTED:
        return max(0.0, 1 - sum(demand for other, demand in demands.items() if other > rank))
    # Those that want less than their weight's worth get it, and the others share what is left.
    weights, left = scheduler.weights, 1.0
    total = weights[rank] + sum(weights[other] for other in demands)
    for other in sorted(demands, key=lambda each: demands[each] / weights[each]):
        if demands[other] >= left * weights[other] / total:
            break
        left -= demands[other]
        total -= weights[other]
    return left * weights[rank] / total
