"""Leaves blank what the model of steady streams cannot tell."""

from collections.abc import Sequence

from graftlab.plan.predict.crossings import Crossing
from graftlab.plan.predict.queues import Queue
from graftlab.spec.model import Pattern


def assess_irregular_links(placed: Sequence[tuple[Crossing, Queue]]) -> None:
    """Leaves blank what a trace, queue management, duplicates, reordering or a replay obscure."""
    bunched: set[Crossing | None] = set()  # after these, packets may come close together
    doubled: set[Crossing | None] = set()
    gapped: set[Crossing | None] = set()  # by loss in bursts
    for each, queue in placed:
        link = each.link
        managed = bool(link.aqm and link.rate_bps) and not _never_waits(queue)
        if link.trace or managed or (link.loss and each.parent in doubled):
            queue.loss_known = queue.delay_known = False
        if (link.jitter_ns or link.reorder) and each.parent in doubled:
            queue.delay_known = False  # of two copies, the quicker counts
        swings = each.parent in gapped and _overloaded_between_bursts(queue)
        crowds = _may_crowd(each, queue)
        for other in queue.port if crowds and link.jitter_ns else ():
            other.delay_known = False
        if link.rate_bps and (each.parent in bunched or swings or crowds):
            for other in queue.port:
                other.loss_known = other.delay_known = False
        if link.trace or link.duplicate or link.reorder or managed or each.parent in bunched:
            bunched.add(each)
        if link.duplicate or each.parent in doubled:
            doubled.add(each)
        if link.bursts or each.parent in gapped:
            gapped.add(each)


def _may_crowd(crossing: Crossing, queue: Queue) -> bool:
    """Whether a replay's packet may come to the link while another frame is in its way."""
    flow = crossing.stream.flow
    if not flow.replay:
        return False
    path = crossing, *crossing.upstream()
    longest = flow.size / crossing.stream.mean_size
    spread_s = sum(longest * each.frame_s + 2 * each.link.jitter_ns / 1e9 for each in path)
    is_shared = sum(len(other.senders) for other in queue.port) > 1
    return is_shared or spread_s > flow.replay.least_gap_ns / 1e9


def _overloaded_between_bursts(queue: Queue) -> bool:
    """Whether the link is offered more than its rate at the times when nothing is lost upstream."""
    senders = (each for other in queue.port for each in other.senders)
    return sum(each.pps / each.offered * each.frame_s for each in senders) > 1


def _never_waits(queue: Queue) -> bool:
    senders = [each for other in queue.port for each in other.senders]
    steady = all(each.stream.flow.pattern is Pattern.CONSTANT for each in senders)
    return len(senders) <= 1 and steady and not queue.overloaded
