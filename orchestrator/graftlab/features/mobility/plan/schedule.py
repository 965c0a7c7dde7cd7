"""Schedules every move of a run: those of its events, and those drawn from the seed."""

from collections.abc import Iterator, Sequence
from random import Random

from graftlab.features.mobility.plan.model import MobilityPlan
from graftlab.features.mobility.spec.model import MoveHost, Scatter
from graftlab.frozen import frozen
from graftlab.spec.model import Event


@frozen
class ScheduledMove:
    at_ns: int
    host: str
    source: str
    target: str


@frozen
class MoveSchedule:
    before: tuple[ScheduledMove, ...]  # made before traffic begins, and not counted
    during: tuple[ScheduledMove, ...]  # in order of time


def schedule_moves(plan: MobilityPlan, events: Sequence[Event], seed: int) -> MoveSchedule:
    rng = Random(f"{seed} moves")
    where = {name: host.home for name, host in plan.hosts.items()}

    def moves(actions: Sequence[tuple[int, MoveHost | Scatter]]) -> Iterator[ScheduledMove]:
        for at_ns, action in sorted(actions, key=lambda each: each[0]):
            here = where[action.host]
            if isinstance(action, MoveHost):
                where[action.host] = action.router
            elif others := [each for each in plan.destinations if each != here]:
                where[action.host] = rng.choice(others)
            if where[action.host] != here:
                yield ScheduledMove(at_ns, action.host, here, where[action.host])

    spread = plan.roaming.hosts if plan.roaming and plan.roaming.start == "anywhere" else ()
    before = tuple(moves([(0, MoveHost(host, rng.choice(plan.destinations))) for host in spread]))
    given = [(e.at_ns, e.action) for e in events if isinstance(e.action, MoveHost | Scatter)]
    return MoveSchedule(before, tuple(moves([*given, *_drawn(plan, rng)])))


def _drawn(plan: MobilityPlan, rng: Random) -> Iterator[tuple[int, Scatter]]:
    """Draws the random moves. Given its count, a Poisson process has uniform times."""
    if roaming := plan.roaming:
        for number in range(plan.random_moves):
            evenly = (number + 0.5) / plan.random_moves
            share = rng.random() if roaming.pattern == "poisson" else evenly
            yield int(share * roaming.duration_ns), Scatter(rng.choice(roaming.hosts))
