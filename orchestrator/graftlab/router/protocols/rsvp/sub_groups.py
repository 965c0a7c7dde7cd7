"""Divides a tree's leaves among messages that each fit one packet (RFC 4875 §5.2.1 and §6.2)."""

from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address

from graftlab.router.protocols.rsvp.subobjects import Explicit, ExplicitHop, Step, compress

ETHERNET_MTU = 1500
LEAF_BYTES, _ROUTE_HEADER_BYTES, _HOP_BYTES = 8, 4, 8
_LONGEST_RECORD = 32  # hops; a recorded route grows by as many where no explicit one shrinks
_USUAL_HOPS = 8  # a guess at the route that a leaf will be pinned to


def fitting(routes: Sequence[tuple[Step, ...]], room: int, most: int | None = None) -> list[slice]:
    """Cuts the leaves that have these routes into runs that take at most `room` bytes each."""
    most = min(most or len(routes), max(1, room // LEAF_BYTES))
    runs, start = [], 0
    while start < len(routes):
        count = used = 0
        for route in compress(routes[start : start + most]):
            used += LEAF_BYTES + _ROUTE_HEADER_BYTES * bool(route)
            used += sum(len(each.pack()) for each in route)
            if count and used > room:
                break
            count += 1
        runs.append(slice(start, start + count))
        start += count
    return runs


def sub_groups(
    hops: Sequence[Sequence[IPv4Address]], room: int, most: int | None, pinned: bool
) -> Iterator[list[int]]:
    """Yields the leaves of each Path, as places in `hops`, which has each leaf's explicit route.

    `room` is what a packet has left when it holds a Path without leaves or routes.
    """
    routes: list[tuple[Explicit, ...]] = [tuple(map(ExplicitHop, each)) for each in hops]
    if not all(routes):
        room -= _LONGEST_RECORD * _HOP_BYTES
    if pinned:  # stand-ins that share no hop, for the routes to come
        routes = [
            route or (ExplicitHop(IPv4Address(n)),) * _USUAL_HOPS for n, route in enumerate(routes)
        ]
    if len(fitting(routes, room, most)) == 1:
        yield list(range(len(routes)))
        return
    by_link: dict[tuple[IPv4Address, ...], list[int]] = {}  # leaves that part at once share no Path
    for place, route in enumerate(hops):
        by_link.setdefault(tuple(route[:1]), []).append(place)
    for places in by_link.values():
        yield from (places[run] for run in fitting([routes[at] for at in places], room, most))
