"""Works out how a scheduler divides a link's time between steady traffic classes."""

from collections.abc import Mapping

from graftlab.spec.model.classes import Discipline, Scheduler


def allowance(scheduler: Scheduler, rank: int, demands: Mapping[int, float]) -> float:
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
