"""A plane's routing, which the thesis leaves open: path vectors from each source.

A nested domain is one router to the domain around it, as a BGP confederation is one AS (RFC 5065).
A route gains a segment on entering a domain, and loses it on leaving. Every link makes a route
rank strictly worse, so routers settle on what Dijkstra's algorithm finds with the same ranks.
"""

from collections.abc import Iterable, Mapping
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.features.mrp.protocol.settings import Nest

LONGEST_PATH = 255


class Segment(NamedTuple):
    plane: int
    cost: int
    path: tuple[int, ...]  # LSR IDs and nested domains, from the source's end


Segments = tuple[Segment, ...]  # the outermost first
Rank = tuple[tuple[int, int, tuple[int, ...]], ...]


class Link(NamedTuple):
    level: int  # the place in the nest of the plane that it belongs to
    cost: int
    address: IPv4Address  # the neighbour's


class View(NamedTuple):
    """One outermost plane, from one router."""

    lsr_id: IPv4Address
    nest: Nest
    links: Mapping[IPv4Address, Link]  # by the neighbour's LSR ID

    def origin(self, level: int = 0) -> Segments:
        """A route that begins here, from this level inwards."""
        return tuple(
            Segment(plane.number, plane.metric.nothing, (self._name(at),))
            for at, plane in enumerate(self.nest)
            if at >= level
        )

    def extend(self, heard: Segments, peer: IPv4Address) -> Segments | None:
        """Our route by a neighbour's, unless that loops or belongs to other planes."""
        level, cost, _ = self.links[peer]
        if [each.plane for each in heard] != [each.number for each in self.nest[: level + 1]]:
            return None
        plane, so_far, path = heard[-1]
        if self._name(level) in path or sum(len(each.path) for each in heard) >= LONGEST_PATH:
            return None
        total = self.nest[level].metric.joined(so_far, cost)
        last = Segment(plane, total, (*path, self._name(level)))
        return (*heard[:-1], last, *self.origin(level + 1))

    def shown(self, route: Segments, peer: IPv4Address) -> Segments:
        """As much as the neighbour may know."""
        return route[: self.links[peer].level + 1]

    def rank(self, route: Segments) -> Rank:
        """Less is better: by the metric, then by hops, then by the lowest LSR IDs."""
        return tuple(
            (plane.metric.rank(each.cost), len(each.path), each.path)
            for plane, each in zip(self.nest, route, strict=True)
        )

    def _name(self, level: int) -> int:
        return self.nest[level + 1].domain if self.nest[level + 1 :] else int(self.lsr_id)


def view_of(
    lsr_id: IPv4Address, nest: Nest, peers: Mapping[IPv4Address, IPv4Address | None]
) -> View:
    """`peers` has the LSR at each neighbour's address that works. The best parallel link counts."""
    links: dict[IPv4Address, Link] = {}
    for link in _best_first(nest):
        if peer := peers.get(link.address):
            links.setdefault(peer, link)
    return View(lsr_id, nest, links)


def _best_first(nest: Nest) -> Iterable[Link]:
    links = (
        Link(level, cost, address)
        for level, plane in enumerate(nest)
        for address, cost in plane.links.items()
    )
    return sorted(links, key=lambda each: (nest[each.level].metric.rank(each.cost), each.address))
