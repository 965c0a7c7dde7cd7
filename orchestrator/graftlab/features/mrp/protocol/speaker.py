"""One router's MRP-MC: from its settings and what its peers have said to routes, trees and labels.

An event only changes what is known. `advance` works the rest out afresh, so it has no states.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address
from random import Random
from typing import NamedTuple

from graftlab.features.mrp.protocol.exchange import Exchange
from graftlab.features.mrp.protocol.fecs import Kind, TreeId
from graftlab.features.mrp.protocol.ingress import Ingress
from graftlab.features.mrp.protocol.messages import (
    Fact,
    LabelMapping,
    LabelRequest,
    PlaneMapping,
    Route,
)
from graftlab.features.mrp.protocol.policies import Trigger
from graftlab.features.mrp.protocol.routes import Link, Segments, View, view_of
from graftlab.features.mrp.protocol.settings import Rule, Settings
from graftlab.router.protocols import prefixes
from graftlab.router.protocols.labels import LabelSpace
from graftlab.router.protocols.ldp.speaker import Speaker as LdpSpeaker
from graftlab.router.protocols.ldp.state import LsrId

Origin = tuple[int, prefixes.Address]  # an outermost plane, and a source


class Way(NamedTuple):
    segments: Segments
    upstream: LsrId | None  # None at the ingress


class Child(NamedTuple):
    link: Link
    labels: tuple[int, ...]  # the outermost first
    members: int


@dataclass
class Tree:
    upstream: LsrId | None
    children: Mapping[LsrId, Child]
    members: tuple[IPv4Address, ...]  # the hosts that this router serves
    labels: tuple[int, ...] = ()  # that it comes with: none at the ingress, or if none was free

    @property
    def reach(self) -> int:
        return len(self.members) + sum(each.members for each in self.children.values())


class _Lease(NamedTuple):
    """A label is for one neighbour alone. So a copy from a former one is dropped, and as each
    label has one feeder, no packet can enter a loop."""

    tree: TreeId
    upstream: LsrId
    owner: str | None
    pool: range | None


class Speaker:
    """Call `advance` after LDP's, and install `trees` before LDP's output is sent."""

    def __init__(self, ldp: LdpSpeaker, labels: LabelSpace, rng: Random, now: float) -> None:
        self.settings = Settings()
        self.exchange = Exchange(ldp)
        self.ingress = Ingress()
        self.views: dict[int, View] = {}
        self.ways: dict[Origin, Way] = {}
        self.kinds: dict[Origin, list[Kind]] = {}  # the FECs that are mapped to each plane
        self.trees: dict[TreeId, Tree] = {}  # those that lead to a member
        self._ldp, self._space, self._rng = ldp, labels, rng
        self._neighbours: Mapping[IPv4Address, prefixes.Route] = {}
        self._leases: dict[_Lease, int] = {}
        ldp.extend(self.exchange, now)

    def configure(
        self, settings: Settings, neighbours: Mapping[IPv4Address, prefixes.Route]
    ) -> None:
        """`neighbours` are those of the planes' that are on a link with a carrier."""
        self.settings, self._neighbours = settings, neighbours
        self.exchange.has_news = True

    def saw_packet(self, rule: Rule) -> None:
        self.ingress.woken.add(rule)
        self.exchange.has_news = True

    def advance(self) -> bool:
        """Whether anything may have changed."""
        if not self.exchange.has_news:
            return False
        self.exchange.has_news = False
        nests = self.settings.nests()
        peers = {address: self._ldp.peer_at(way) for address, way in self._neighbours.items()}
        self.views = {n: view_of(self._ldp.lsr.id, nest, peers) for n, nest in nests.items()}
        offers = self._offers()
        self.ingress.choose(self.settings, nests, lambda t: self._tree(t, None, offers).reach)
        self._choose_ways()
        self._map_kinds()
        requested = self._requested()
        self._grow([*requested, *self._unsolicited(offers)], offers)
        self._bind()
        self.exchange.tell([*self._for_downstream(requested), *self._for_upstream()])
        return True

    def _link(self, plane: int, peer: LsrId) -> Link | None:
        return self.views[plane].links.get(peer) if plane in self.views else None

    def _is_upstream(self, origin: Origin, peer: LsrId) -> bool:
        return origin in self.ways and self.ways[origin].upstream == peer

    def _own_trees(self) -> Iterator[TreeId]:
        return (tree for choice in self.ingress.choices.values() for tree in choice.wanted)

    def _offers(self) -> Mapping[TreeId, Mapping[LsrId, Child]]:
        offers: dict[TreeId, dict[LsrId, Child]] = defaultdict(dict)
        for peer, each in self.exchange.heard(LabelMapping):
            if link := self._link(each.tree.plane, peer):
                offers[each.tree][peer] = Child(link, each.labels, each.members)
        return dict(offers)

    def _choose_ways(self) -> None:
        candidates: dict[Origin, list[Way]] = defaultdict(list)
        for peer, route in self.exchange.heard(Route):
            if self._link(route.plane, peer) and (
                segments := self.views[route.plane].extend(route.segments, peer)
            ):
                candidates[route.plane, route.source].append(Way(segments, peer))
        self.ways = {}
        for origin, ways in candidates.items():
            view = self.views[origin[0]]
            self.ways[origin] = min(ways, key=lambda way: (view.rank(way.segments), way.upstream))
        for rule, choice in self.ingress.choices.items():
            for plane in choice.planes:
                self.ways[plane, rule.channel.source] = Way(self.views[plane].origin(), None)

    def _map_kinds(self) -> None:
        """A mapping is believed from the way to its source, so the ingress alone decides it."""
        kinds: dict[Origin, dict[Kind, None]] = defaultdict(dict)
        for tree in self._own_trees():
            kinds[_origin(tree)][tree.kind] = None
        for peer, each in self.exchange.heard(PlaneMapping):
            if self._is_upstream((each.plane, each.source), peer):
                kinds[each.plane, each.source][each.kind] = None
        self.kinds = {origin: list(each) for origin, each in kinds.items()}

    def _is_mapped(self, tree: TreeId) -> bool:
        return tree.kind in self.kinds.get(_origin(tree), ()) and tree.kind.covers(tree.channel)

    def _is_unsolicited(self, plane: int) -> bool:
        return self.settings.planes[plane].trigger is Trigger.TOPOLOGY

    def _requested(self) -> list[TreeId]:
        return [
            *(tree for tree in self._own_trees() if not self._is_unsolicited(tree.plane)),
            *(
                each.tree
                for peer, each in self.exchange.heard(LabelRequest)
                if self._is_upstream(_origin(each.tree), peer) and self._is_mapped(each.tree)
            ),
        ]

    def _unsolicited(self, offers: Mapping[TreeId, object]) -> Iterator[TreeId]:
        yield from (t for t in offers if self._is_unsolicited(t.plane) and self._is_mapped(t))
        for plane in filter(self._is_unsolicited, self.views):
            for channel in self.settings.planes[plane].members:
                kinds = self.kinds.get((plane, channel.source), ())
                yield from (TreeId(plane, channel, k) for k in kinds if k.covers(channel))

    def _tree(
        self, name: TreeId, upstream: LsrId | None, offers: Mapping[TreeId, Mapping[LsrId, Child]]
    ) -> Tree:
        children = {peer: each for peer, each in offers.get(name, {}).items() if peer != upstream}
        members = self.settings.planes[name.plane].members
        return Tree(upstream, children, members.get(name.channel, ()))

    def _grow(self, names: list[TreeId], offers: Mapping[TreeId, Mapping[LsrId, Child]]) -> None:
        trees = {n: self._tree(n, self.ways[_origin(n)].upstream, offers) for n in names}
        self.trees = {name: tree for name, tree in trees.items() if tree.children or tree.members}

    def _bind(self) -> None:
        """§7.1.2, by the plane of the link that the tree comes in by."""
        wanted: dict[_Lease, tuple[int, ...]] = {}  # each with the labels that are stacked on it
        for name, tree in self.trees.items():
            if tree.upstream:
                view = self.views[name.plane]
                plane = view.nest[view.links[tree.upstream].level]
                lease = _Lease(name, tree.upstream, plane.owner, plane.labels)
                if plane.stacked:
                    wanted[lease._replace(owner=None)] = tuple(plane.labels or ())
                else:
                    wanted[lease] = ()
        for lease in self._leases.keys() - wanted.keys():
            self._space.release(self._leases.pop(lease))
        for lease, outer in wanted.items():
            if label := self._leases.get(lease) or self._allocate(lease):
                self._leases[lease] = label
                self.trees[lease.tree].labels = (*outer, label)

    def _allocate(self, lease: _Lease) -> int | None:
        """At random in a range, or a restarted router would give out labels that are in use."""
        if lease.owner and lease.pool:
            label = self._rng.choice(lease.pool)
            if self._space.claim(label, lease.owner):
                return label
        return self._space.allocate(lease.owner)

    def _for_downstream(self, requested: list[TreeId]) -> Iterator[tuple[LsrId, Fact]]:
        """Every neighbour hears it all, so one that loses its way can change to us at once."""
        requests = defaultdict(list)
        for tree in requested:
            requests[_origin(tree)].append(LabelRequest(tree))
        for origin, way in self.ways.items():
            view = self.views[origin[0]]
            facts: list[Fact] = [PlaneMapping(*origin, k) for k in self.kinds.get(origin, ())]
            facts += requests[origin]
            for peer in (each for each in view.links if each != way.upstream):
                yield peer, Route(*origin, view.shown(way.segments, peer))
                yield from ((peer, each) for each in facts)

    def _for_upstream(self) -> Iterator[tuple[LsrId, Fact]]:
        for name, tree in self.trees.items():
            if tree.upstream and tree.labels:
                yield tree.upstream, LabelMapping(name, tree.labels, tree.reach)


def _origin(tree: TreeId) -> Origin:
    return tree.plane, tree.channel.source
