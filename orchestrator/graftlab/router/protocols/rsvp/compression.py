"""Compresses a tree's routes by leaving out their common hops (RFC 4875 §4.5 and §6.3.1)."""

from collections import defaultdict, deque
from collections.abc import Sequence
from ipaddress import IPv4Address

from graftlab.router.protocols.rsvp.subobjects import (
    Explicit,
    ExplicitHop,
    Recorded,
    RecordedAddress,
    Step,
)


def compress(routes: Sequence[tuple[Step, ...]]) -> list[tuple[Step, ...]]:
    """Starts each route at the last hop that it shares with an earlier one."""
    before: dict[IPv4Address, tuple[Step, ...]] = {}
    short = []
    for route in routes:
        hops = _hops(route)
        start = next((at for at, hop in reversed(hops) if before.get(hop) == route[:at]), 0)
        short.append(route[start:])
        for at, hop in hops:
            before.setdefault(hop, route[:at])
    return short


def expand(routes: Sequence[tuple[Step, ...]]) -> list[tuple[Step, ...]]:
    """Undoes `compress`, in any order. A route whose first hop is on no other is unchanged."""
    whole = list(routes)
    if len(whole) < 2:
        return whole
    branching: defaultdict[IPv4Address | None, list[int]] = defaultdict(list)
    for number, route in enumerate(routes[1:], start=1):
        branching[_address(route[0]) if route else None].append(number)
    inner: set[IPv4Address] = {hop for route in routes for _, hop in _hops(route)[1:]}
    known = deque([0, *(n for hop in branching.keys() - inner for n in branching[hop])])
    while known:
        route = whole[known.popleft()]
        for at, hop in _hops(route):
            if hop in inner:
                for number in branching.pop(hop, ()):
                    whole[number] = route[:at] + routes[number]
                    known.append(number)
    return whole


def _address(step: Explicit | Recorded) -> IPv4Address | None:
    return step.address if isinstance(step, ExplicitHop | RecordedAddress) else None


def _hops(route: Sequence[Explicit | Recorded]) -> list[tuple[int, IPv4Address]]:
    return [(at, hop) for at, step in enumerate(route) if (hop := _address(step))]
