"""Routes each plane by path vectors from each source. The thesis leaves routing open.

A nested domain is one router to the domain around it, as a BGP confederation is one AS (RFC 5065).
A route gains a segment on entering a domain, and loses it on leaving. Every link makes a route
rank strictly worse, so routers settle on what Dijkstra's algorithm finds with the same ranks.
"""

from collections.abc import Iterable, Mapping
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.features.mrp.protocol.settings import NestedPlanes

LONGEST_PATH = 255


class RouteSegment(NamedTuple):
    plane: int
    cost: int
    path: tuple[int, ...]  # LSR IDs and nested domains, from the source's end


Segments = tuple[RouteSegment, ...]  # the outermost first
Rank = tuple[tuple[int, int, tuple[int, ...]], ...]


class PlaneLink(NamedTuple):
    level: int  # the index, in the nest, of the link's plane
    cost: int
    address: IPv4Address  # the neighbour's


class PlaneView(NamedTuple):
    """What one router knows of an outermost plane: the planes nested in it, and its links."""

    lsr_id: IPv4Address
    nest: NestedPlanes
    links: Mapping[IPv4Address, PlaneLink]  # by the neighbour's LSR ID

    def origin(self, level: int = 0) -> Segments:
        """Returns a route that begins here, with a segment for each level from this one inwards."""
        return tuple(
            RouteSegment(plane.number, plane.metric.empty_cost, (self._name(at),))
            for at, plane in enumerate(self.nest)
            if at >= level
        )

    def extend(self, heard: Segments, peer: IPv4Address) -> Segments | None:
        """Extends a neighbour's route to here. Returns None if it loops or is for other planes."""
        level, cost, _ = self.links[peer]
        if [each.plane for each in heard] != [each.number for each in self.nest[: level + 1]]:
            return None
        plane, so_far, path = heard[-1]
        if self._name(level) in path or sum(len(each.path) for each in heard) >= LONGEST_PATH:
            return None
        total = self.nest[level].metric.joined(so_far, cost)
        last = RouteSegment(plane, total, (*path, self._name(level)))
        return (*heard[:-1], last, *self.origin(level + 1))

    def visible_to(self, route: Segments, peer: IPv4Address) -> Segments:
        """Returns the route without the segments of domains that the neighbour is outside."""
        return route[: self.links[peer].level + 1]

    def rank(self, route: Segments) -> Rank:
        """Returns a sort key, best first: by the metric, then by hops, then by lowest LSR IDs."""
        return tuple(
            (plane.metric.rank(each.cost), len(each.path), each.path)
            for plane, each in zip(self.nest, route, strict=True)
        )

    def _name(self, level: int) -> int:
        return self.nest[level + 1].domain if self.nest[level + 1 :] else int(self.lsr_id)


def view_of(
    lsr_id: IPv4Address, nest: NestedPlanes, peers: Mapping[IPv4Address, IPv4Address | None]
) -> PlaneView:
    """`peers` gives the LSR at each working neighbour address. The best parallel link is used."""
    links: dict[IPv4Address, PlaneLink] = {}
    for link in _best_first(nest):
        if peer := peers.get(link.address):
            links.setdefault(peer, link)
    return PlaneView(lsr_id, nest, links)


def _best_first(nest: NestedPlanes) -> Iterable[PlaneLink]:
    links = (
        PlaneLink(level, cost, address)
        for level, plane in enumerate(nest)
        for address, cost in plane.links.items()
    )
    return sorted(links, key=lambda each: (nest[each.level].metric.rank(each.cost), each.address))
