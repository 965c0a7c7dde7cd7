"""Lays a case's planes over its network: each router's settings, and the resulting routes."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.errors import SpecError
from graftlab.features.mrp.protocol.routes import PlaneView, Rank, Segments, view_of
from graftlab.features.mrp.protocol.settings import (
    UNLIMITED,
    MrpSettings,
    Plane,
    PlaneMetric,
    Trigger,
)
from graftlab.features.mrp.spec.model import STACK, DomainSpec, Planes, PlaneSpec
from graftlab.plan.model import Adjacency, NodePlan
from graftlab.plan.network.network import Network
from graftlab.plan.network.spf import spf
from graftlab.plan.te.graph import Path
from graftlab.router.config.static import model as static
from graftlab.router.config.static.model import LABEL
from graftlab.router.config.static.syntax import GRAMMAR as STATIC
from graftlab.router.protocols.labels import UNRESERVED
from graftlab.spec.model import Role
from graftlab.spec.model.ldp import LdpImplementation

FIRST_LABEL, BLOCK = 100_000, 10_000  # so a label's digits tell its plane; FRR's are below


class RouterRoute(NamedTuple):
    """A router's route to the ingress. Such routes sort as the routers prefer them."""

    rank: Rank
    upstream: IPv4Address  # the LSR ID of the router before it
    router: str
    path: Path  # from the ingress
    segments: Segments


class HostRoute(NamedTuple):
    rank: tuple[int, int]  # by the plane's metric, then by hops
    path: Path  # from the ingress to the host


def speaks_mrp(node: NodePlan) -> bool:
    return node.spec.role is Role.ROUTER and node.spec.ldp_speaker is LdpImplementation.GRAFTLAB


class PlaneLayout:
    """Finds routes by the routers' own rules, so that they are the ones the routers will find."""

    def __init__(
        self, network: Network, spec: Planes, absent: Collection[str], *, ideal: bool = False
    ) -> None:
        """The `absent` planes start down. An `ideal` layout has every router speak MRP-MC."""
        self.network, self.spec, self.absent = network, spec, absent
        self.numbers = {each.name: n for n, each in enumerate(spec.all(), start=1)}
        self.specs = dict(enumerate(spec.all(), start=1))
        routers = (name for name, node in network.nodes.items() if node.spec.role.is_router)
        self._nests = {name: spec.around(name) for name in routers}
        self._ideal = ideal
        self.lsr_id = network.loopback
        self._labels = dict(zip(self.specs, self._blocks(), strict=False))
        if unlabelled := self.specs.get(len(self._labels) + 1):
            message = f"there are labels for {len(self._labels)} planes only; remove some"
            raise SpecError.at(unlabelled.where, message)
        self.routers = {
            name: dict(self._planes(name))
            for name in self._nests
            if ideal or speaks_mrp(network.nodes[name])
        }
        self._reached: dict[tuple[int, str], Mapping[str, RouterRoute]] = {}
        self._views: dict[int, dict[str, PlaneView]] = {}
        self._broken: set[int] = set()

    @cached_property
    def ideal(self) -> "PlaneLayout":
        return PlaneLayout(self.network, self.spec, self.absent, ideal=True)

    def delivery(self, plane: int, ingress: str, host: str) -> HostRoute | None:
        """Returns the best route to a host on an outermost plane, once that plane is up."""
        if (plane, ingress) not in self._reached:
            self._reached[plane, ingress] = self._search(plane, ingress)
        reached, spec = self._reached[plane, ingress], self.specs[plane]
        paths = self.network.paths
        routers = dict.fromkeys(each.peer.node for each in paths.gateways(host))
        lasts = [a for router in routers for a in paths.adjacencies(router) if a.peer.node == host]

        def by(last: Adjacency) -> HostRoute:
            route, metric = reached[last.interface.node], PlaneMetric(spec.metric)
            outermost = route.segments[0]
            cost = metric.joined(outermost.cost, self._cost(metric, last))
            return HostRoute((metric.rank(cost), len(outermost.path)), (*route.path, last))

        allowed = [adjacency for adjacency in lasts if _has(spec, adjacency)] or lasts
        found = (by(adjacency) for adjacency in allowed if adjacency.interface.node in reached)
        return min(found, key=lambda each: each.rank, default=None)

    def starts_whole(self, plane: int) -> bool:
        """Whether each nested domain has a plane to carry it when traffic begins."""
        self._views_of(plane)
        return plane not in self._broken

    def labels_on(self, plane: int, adjacency: Adjacency) -> int:
        """Returns how many labels a tree's packets have between two routers."""
        view = self._views_of(plane)[adjacency.interface.node]
        return 1 + view.nest[view.links[self.lsr_id(adjacency.peer.node)].level].stacked

    def _blocks(self) -> Iterator[range]:
        taken: list[range] = []
        for node in self.network.nodes.values():
            own = static.read(STATIC.own(node.config.service_statements))
            taken += (*own.ranges.values(), *(range(n, n + 1) for n in own.of(LABEL)))
        for first in range(FIRST_LABEL, UNRESERVED.stop - BLOCK, BLOCK):
            if not any(each.start < first + BLOCK and first < each.stop for each in taken):
                yield range(first, first + BLOCK)

    def _planes(self, router: str) -> Iterator[tuple[int, Plane]]:
        """Yields the router's planes. A link is in the innermost domain that has both its ends."""
        nest, nodes = self._nests[router], self.network.nodes
        levels: list[list[Adjacency]] = [[] for _ in range(len(nest) + 1)]
        for adjacency in self.network.paths.gateways(router):
            peer = adjacency.peer.node
            if self._ideal or nodes[peer].spec.ldp_speaker is not LdpImplementation.NONE:
                level = sum(each in self._nests[peer] for each in nest)
                levels[level].append(adjacency)
        for domain, adjacencies in zip((None, *nest), levels, strict=True):
            for spec in domain.planes if domain else self.spec.outermost:
                metric = PlaneMetric(spec.metric)
                links = {a.next_hop: self._cost(metric, a) for a in adjacencies if _has(spec, a)}
                yield self.numbers[spec.name], replace(self._plane(spec, domain), links=links)

    def _plane(self, spec: PlaneSpec, domain: DomainSpec | None) -> Plane:
        number, stacked = self.numbers[spec.name], spec.labels == STACK
        plane = Plane(
            number,
            PlaneMetric(spec.metric),
            Trigger(spec.trigger),
            self._labels[number][: 1 if stacked else None],
            stacked,
            up=spec.name not in self.absent,
            fallback=self.numbers.get(spec.fallback or ""),
        )
        if domain is None:
            return plane
        outside = (each.name for each in self.spec.outside(domain))
        carried = (self.numbers[n] for n in outside if self.spec.carrier(domain, n) == spec)
        return replace(plane, domain=self.spec.domains.index(domain) + 1, carries=tuple(carried))

    def _cost(self, metric: PlaneMetric, adjacency: Adjacency) -> int:
        links = [self.network.links[hop.link].spec.way(hop.end) for hop in adjacency.hops]
        if metric is PlaneMetric.BANDWIDTH:
            return min(round(each.mean_rate_bps or UNLIMITED) for each in links)
        return sum(each.delay_ns for each in links) if metric is PlaneMetric.DELAY else 1

    def _views_of(self, plane: int) -> dict[str, PlaneView]:
        """Returns each router's view with the plane up, and any nested plane that it needs."""
        if plane not in self._views:
            views = self._views[plane] = {}
            for name, planes in self.routers.items():
                raised = {n: replace(each, up=True) for n, each in planes.items()}
                nest = MrpSettings(planes | {plane: raised[plane]}).nests().get(plane)
                adjacencies = self.network.paths.gateways(name)
                peers = {each.next_hop: self.lsr_id(each.peer.node) for each in adjacencies}
                if nest is None:
                    self._broken.add(plane)
                    nest = MrpSettings(raised).nests()[plane]
                views[name] = view_of(self.lsr_id(name), nest, peers)
        return self._views[plane]

    def _search(self, plane: int, ingress: str) -> dict[str, RouterRoute]:
        views = self._views_of(plane)

        def edges(name: str) -> Iterator[tuple[Adjacency, str]]:
            chosen = {each.address for each in views[name].links.values()}
            for adjacency in self.network.paths.gateways(name):
                if adjacency.peer.node in views and adjacency.next_hop in chosen:
                    chosen.remove(adjacency.next_hop)
                    yield adjacency, adjacency.peer.node

        def extend(here: RouterRoute, last: Adjacency) -> RouterRoute | None:
            near, far = views[here.router], views[last.peer.node]
            if not (route := far.extend(near.visible_to(here.segments, far.lsr_id), near.lsr_id)):
                return None
            path = (*here.path, last)
            return RouterRoute(far.rank(route), near.lsr_id, last.peer.node, path, route)

        start = RouterRoute((), self.lsr_id(ingress), ingress, (), views[ingress].origin())
        return spf(ingress, start, edges, extend)


def _has(plane: PlaneSpec, adjacency: Adjacency) -> bool:
    return plane.links is None or all(hop.link in plane.links for hop in adjacency.hops)


def blocks(network: Network, router: str, receiver: str) -> str:
    spec = network.nodes[router].spec
    cause = (
        f"it has `ldp: {spec.ldp_speaker}`, and only our LDP speaks MRP-MC; remove that"
        if spec.role is Role.ROUTER
        else f"its role, {spec.role}, does not speak MRP-MC; give it the role router"
    )
    return f'"{router}" blocks the way to "{receiver}": {cause}'


def obstacles(layout: PlaneLayout, plane: int, ingress: str, hosts: Iterable[str]) -> list[str]:
    """Explains why the plane misses these hosts: routers that block it, or missing links."""
    found: dict[str, str] = {}
    for host in hosts:
        if ideal := layout.ideal.delivery(plane, ingress, host):
            for router in _blockers(layout.network, ideal.path):
                found.setdefault(router, blocks(layout.network, router, host))
        else:
            found.setdefault(
                "",
                f'plane "{layout.specs[plane].name}" has no way from "{ingress}" to "{host}"; '
                'add to its "links", and keep each nested domain in one piece',
            )
    return list(found.values())


def detour(layout: PlaneLayout, plane: int, ingress: str, hosts: Iterable[str]) -> str | None:
    nodes = layout.network.nodes.values()
    if len(layout.routers) == sum(node.spec.role.is_router for node in nodes):
        return None
    for host in hosts:
        real, ideal = (each.delivery(plane, ingress, host) for each in (layout, layout.ideal))
        if real and ideal and ideal.rank[0] < real.rank[0]:
            for router in _blockers(layout.network, ideal.path):
                cause = blocks(layout.network, router, host)
                return f'plane "{layout.specs[plane].name}" takes a worse way, as {cause}'
    return None


def _blockers(network: Network, path: Path) -> list[str]:
    routers = (adjacency.interface.node for adjacency in path)
    return [name for name in routers if not speaks_mrp(network.nodes[name])]
