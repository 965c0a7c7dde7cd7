"""One router's MRP-MC, which derives routes, trees and labels from settings and advertisements.

An event only changes those inputs. `advance` recomputes all the rest, so there is no state machine.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address
from random import Random
from typing import NamedTuple

from graftlab.features.mrp.protocol import codec
from graftlab.features.mrp.protocol.codec import Advertisement, LabelMapping, LabelRequest, Route
from graftlab.features.mrp.protocol.exchange import Exchange
from graftlab.features.mrp.protocol.fecs import MrpFec, TreeId
from graftlab.features.mrp.protocol.ingress import Ingress
from graftlab.features.mrp.protocol.routes import PlaneLink, PlaneView, Segments, view_of
from graftlab.features.mrp.protocol.settings import IngressRule, MrpSettings, Trigger
from graftlab.router.protocols import prefixes
from graftlab.router.protocols.labels import LabelSpace
from graftlab.router.protocols.ldp.speaker import Speaker as LdpSpeaker
from graftlab.router.protocols.ldp.state import LsrId

Origin = tuple[int, prefixes.Address]  # an outermost plane, and a source


class PlaneRoute(NamedTuple):
    segments: Segments
    upstream: LsrId | None  # None at the ingress


class DownstreamPeer(NamedTuple):
    link: PlaneLink
    labels: tuple[int, ...]  # the outermost first
    members: int


_Offers = Mapping[TreeId, Mapping[LsrId, DownstreamPeer]]


@dataclass
class PlaneTree:
    upstream: LsrId | None
    children: Mapping[LsrId, DownstreamPeer]
    members: tuple[IPv4Address, ...]  # the hosts that this router serves
    labels: tuple[int, ...] = ()  # incoming; empty at the ingress, or if no label was free

    @property
    def member_count(self) -> int:
        return len(self.members) + sum(each.members for each in self.children.values())


class _LabelUse(NamedTuple):
    """Each label is given to one upstream neighbour only. A copy from a former neighbour is
    therefore dropped, and no packet can enter a loop."""

    tree: TreeId
    upstream: LsrId
    owner: str | None
    pool: range | None


class Speaker:
    """Call `advance` after LDP's, and install `trees` before LDP's output is sent."""

    def __init__(self, ldp: LdpSpeaker, labels: LabelSpace, rng: Random, now: float) -> None:
        self.settings = MrpSettings()
        self.exchange = Exchange(ldp)
        self.ingress = Ingress()
        self.views: dict[int, PlaneView] = {}
        self.routes: dict[Origin, PlaneRoute] = {}
        self.fecs: dict[Origin, list[MrpFec]] = {}  # the FECs that are mapped to each plane
        self.trees: dict[TreeId, PlaneTree] = {}  # those that lead to a member
        self._ldp, self._space, self._rng = ldp, labels, rng
        self._neighbours: Mapping[IPv4Address, prefixes.PrefixRoute] = {}
        self._labels: dict[_LabelUse, int] = {}
        self._starved_at = 0  # how many labels were in use when a tree last found none
        ldp.extend(self.exchange, now)

    def configure(
        self, settings: MrpSettings, neighbours: Mapping[IPv4Address, prefixes.PrefixRoute]
    ) -> None:
        """`neighbours` are the planes' neighbours whose links have a carrier."""
        self.settings, self._neighbours = settings, neighbours
        self.exchange.changed = True

    def saw_packet(self, rule: IngressRule) -> None:
        self.ingress.triggered.add(rule)
        self.exchange.changed = True

    def advance(self) -> bool:
        """Recomputes everything if an input has changed, and returns whether one had."""
        # Any of the router's protocols may be the one to free a label.
        if not self.exchange.changed and len(self._space) >= self._starved_at:
            return False
        self.exchange.changed = False
        nests = self.settings.nests()
        peers = {address: self._ldp.peer_at(hop) for address, hop in self._neighbours.items()}
        self.views = {n: view_of(self._ldp.lsr.id, nest, peers) for n, nest in nests.items()}
        offers = self._offers()
        self.ingress.choose(
            self.settings, nests, lambda t: self._tree(t, None, offers).member_count
        )
        self._choose_routes()
        self._map_fecs()
        requested = self._requested()
        self._build_trees([*requested, *self._unsolicited(offers)], offers)
        self._bind()
        self.exchange.advertise([*self._for_downstream(requested), *self._for_upstream()])
        return True

    def _link(self, plane: int, peer: LsrId) -> PlaneLink | None:
        return self.views[plane].links.get(peer) if plane in self.views else None

    def _is_upstream(self, origin: Origin, peer: LsrId) -> bool:
        return origin in self.routes and self.routes[origin].upstream == peer

    def _own_trees(self) -> Iterator[TreeId]:
        return (tree for choice in self.ingress.choices.values() for tree in choice.wanted)

    def _offers(self) -> _Offers:
        offers: dict[TreeId, dict[LsrId, DownstreamPeer]] = defaultdict(dict)
        for peer, each in self.exchange.heard(LabelMapping):
            if link := self._link(each.tree.plane, peer):
                offers[each.tree][peer] = DownstreamPeer(link, each.labels, each.members)
        return dict(offers)

    def _choose_routes(self) -> None:
        candidates: dict[Origin, list[PlaneRoute]] = defaultdict(list)
        for peer, each in self.exchange.heard(Route):
            if self._link(each.plane, peer) and (
                segments := self.views[each.plane].extend(each.segments, peer)
            ):
                candidates[each.plane, each.source].append(PlaneRoute(segments, peer))
        self.routes = {}
        for origin, routes in candidates.items():
            view = self.views[origin[0]]
            self.routes[origin] = min(routes, key=lambda r: (view.rank(r.segments), r.upstream))
        for rule, choice in self.ingress.choices.items():
            for plane in choice.planes:
                segments = self.views[plane].origin()
                self.routes[plane, rule.channel.source] = PlaneRoute(segments, None)

    def _map_fecs(self) -> None:
        """Accepts plane mappings only from upstream, so that the ingress alone decides them."""
        fecs: dict[Origin, dict[MrpFec, None]] = defaultdict(dict)
        for tree in self._own_trees():
            fecs[_origin(tree)][tree.fec] = None
        for peer, each in self.exchange.heard(codec.PlaneMapping):
            if self._is_upstream((each.plane, each.source), peer):
                fecs[each.plane, each.source][each.fec] = None
        self.fecs = {origin: list(each) for origin, each in fecs.items()}

    def _is_mapped(self, tree: TreeId) -> bool:
        return tree.fec in self.fecs.get(_origin(tree), ()) and tree.fec.covers(tree.channel)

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
                fecs = self.fecs.get((plane, channel.source), ())
                yield from (TreeId(plane, channel, k) for k in fecs if k.covers(channel))

    def _tree(self, name: TreeId, upstream: LsrId | None, offers: _Offers) -> PlaneTree:
        children = {peer: each for peer, each in offers.get(name, {}).items() if peer != upstream}
        members = self.settings.planes[name.plane].members
        return PlaneTree(upstream, children, members.get(name.channel, ()))

    def _build_trees(self, names: list[TreeId], offers: _Offers) -> None:
        trees = {n: self._tree(n, self.routes[_origin(n)].upstream, offers) for n in names}
        self.trees = {name: tree for name, tree in trees.items() if tree.children or tree.members}

    def _bind(self) -> None:
        """Gives each tree its labels (§7.1.2), from the plane of its incoming link."""
        wanted: dict[_LabelUse, tuple[int, ...]] = {}  # each with the labels that are stacked on it
        for name, tree in self.trees.items():
            if tree.upstream:
                view = self.views[name.plane]
                plane = view.nest[view.links[tree.upstream].level]
                use = _LabelUse(name, tree.upstream, plane.owner, plane.labels)
                if plane.stacked:
                    wanted[use._replace(owner=None)] = tuple(plane.labels or ())
                else:
                    wanted[use] = ()
        for use in self._labels.keys() - wanted.keys():
            self._space.release(self._labels.pop(use))
        for use, outer in wanted.items():
            if label := self._labels.get(use) or self._allocate(use):
                self._labels[use] = label
                self.trees[use.tree].labels = (*outer, label)
        self._starved_at = len(self._space) if len(self._labels) < len(wanted) else 0

    def _allocate(self, use: _LabelUse) -> int | None:
        """Picks at random in a range, or a restarted router would reuse labels still in use."""
        if use.owner and use.pool:
            label = self._rng.choice(use.pool)
            if self._space.claim(label, use.owner):
                return label
        return self._space.allocate(use.owner)

    def _for_downstream(self, requested: list[TreeId]) -> Iterator[tuple[LsrId, Advertisement]]:
        """Advertises to every neighbour, so one that loses its route can switch to us at once."""
        requests = defaultdict(list)
        for tree in requested:
            requests[_origin(tree)].append(LabelRequest(tree))
        for origin, route in self.routes.items():
            view = self.views[origin[0]]
            fecs = self.fecs.get(origin, ())
            adverts: list[Advertisement] = [codec.PlaneMapping(*origin, fec) for fec in fecs]
            adverts += requests[origin]
            for peer in (each for each in view.links if each != route.upstream):
                yield peer, Route(*origin, view.visible_to(route.segments, peer))
                yield from ((peer, each) for each in adverts)

    def _for_upstream(self) -> Iterator[tuple[LsrId, Advertisement]]:
        for name, tree in self.trees.items():
            if tree.upstream and tree.labels:
                yield tree.upstream, LabelMapping(name, tree.labels, tree.member_count)


def _origin(tree: TreeId) -> Origin:
    return tree.plane, tree.channel.source
