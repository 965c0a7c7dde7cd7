"""Every move of a run: those of its events, and those that the seed draws."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random

from graftlab.features.mobility.plan.model import MobilityPlan
from graftlab.features.mobility.spec.model import Move, Scatter
from graftlab.spec.model import Event


@dataclass(frozen=True)
class Leg:
    at_ns: int
    host: str
    source: str
    target: str


@dataclass(frozen=True)
class Itinerary:
    before: tuple[Leg, ...]  # made before traffic begins, and not counted
    during: tuple[Leg, ...]  # in order of time


def itinerary(plan: MobilityPlan, events: Sequence[Event], seed: int) -> Itinerary:
    rng = Random(f"{seed} moves")
    where = {name: host.home for name, host in plan.hosts.items()}

    def legs(wishes: Sequence[tuple[int, Move | Scatter]]) -> Iterator[Leg]:
        for at_ns, wish in sorted(wishes, key=lambda each: each[0]):
            here = where[wish.host]
            if isinstance(wish, Move):
                where[wish.host] = wish.router
            elif others := [each for each in plan.places if each != here]:
                where[wish.host] = rng.choice(others)
            if where[wish.host] != here:
                yield Leg(at_ns, wish.host, here, where[wish.host])

    spread = plan.roaming.hosts if plan.roaming and plan.roaming.start == "anywhere" else ()
    before = tuple(legs([(0, Move(host, rng.choice(plan.places))) for host in spread]))
    given = [(e.at_ns, e.action) for e in events if isinstance(e.action, Move | Scatter)]
    return Itinerary(before, tuple(legs([*given, *_drawn(plan, rng)])))


def _drawn(plan: MobilityPlan, rng: Random) -> Iterator[tuple[int, Scatter]]:
    """Given its count, a Poisson process has uniform times."""
    if roaming := plan.roaming:
        for number in range(plan.random_moves):
            evenly = (number + 0.5) / plan.random_moves
            share = rng.random() if roaming.pattern == "poisson" else evenly
            yield int(share * roaming.duration_ns), Scatter(rng.choice(roaming.hosts))
