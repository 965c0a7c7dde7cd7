"""Predicts a receiver that is sent several copies of each packet, of which the first counts."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import prod

from graftlab.plan.model import Prediction
from graftlab.plan.predict.crossings import Crossing
from graftlab.plan.predict.queues import Queue

Path = Sequence[tuple[Crossing, Queue]]  # from the receiver back to the sender


def first_arrival(paths: Sequence[Path], alone: Sequence[Prediction]) -> Prediction:
    """`alone` has what the receiver would see of each copy, if it got no other."""
    copies = [(path, own) for path, own in zip(paths, alone, strict=True) if own.loss_pct != 100]
    if len(copies) < 2:
        return copies[0][1] if copies else alone[0]
    users = Counter(each for path, _ in copies for each, _ in path)
    apart = [step for path, _ in copies for step in path if users[step[0]] < len(copies)]
    # Links lose copies independently of each other, but full queues do not.
    if any(own.loss_pct is None for _, own in copies) or any(q.share < 1 for _, q in apart):
        return Prediction(None, None)
    arrives = _any_arrives(path for path, _ in copies)
    timed = [(own.delay_ms, path) for path, own in copies if own.delay_ms is not None]
    timed.sort(key=lambda each: each[0])
    jitter_ms = sum(each.link.jitter_ns for each, _ in apart) / 1e6
    in_order = all(later - sooner >= jitter_ms for (sooner, _), (later, _) in pairwise(timed))
    if len(timed) < len(copies) or not in_order or any(q.poisson_wait_s for _, q in apart):
        return Prediction(100 * (1 - arrives), None)
    # A copy is the first if it arrives, and none of the quicker ones does.
    by_then = [_any_arrives(path for _, path in timed[:count]) for count in range(len(timed) + 1)]
    chances = (after - before for before, after in pairwise(by_then))
    total_ms = sum(chance * delay_ms for chance, (delay_ms, _) in zip(chances, timed, strict=True))
    return Prediction(100 * (1 - arrives), total_ms / arrives)


def _any_arrives(paths: Iterable[Path]) -> float:
    """Returns the chance that some copy arrives. A loss before they part takes them all."""
    onward: defaultdict[Crossing | None, list[float]] = defaultdict(list)
    depths = {each: depth for path in paths for depth, (each, _) in enumerate(reversed(path))}
    for each in sorted(depths, key=depths.__getitem__, reverse=True):
        beyond = 1 - prod(1 - chance for chance in onward[each]) if each in onward else 1
        onward[each.parent].append(beyond * each.passed / each.offered)
    return 1 - prod(1 - chance for chance in onward[None])
