"""Forwards node labels along the kernel's routes, and reports changes of the tracked routes."""

from collections.abc import Mapping, Sequence
from ipaddress import IPv4Address

from graftlab.linux.netlink import Netlink, rtm
from graftlab.router.agent.claims import change_claims
from graftlab.router.agent.control import ServiceStatus
from graftlab.router.agent.service import Row, Service, ServiceContext
from graftlab.router.config import node_labels
from graftlab.router.config.model import RouterConfig
from graftlab.router.config.node_labels import NodeLabel
from graftlab.router.forwarding.table import Branch, FibEntry, LabelTable
from graftlab.router.protocols.node import Neighbour


class NodeLabelService(Service):
    """Other services use `branch`, and call it again whenever `table` is a new object."""

    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._labels: Mapping[int, NodeLabel] = {}
        self._tracked: Sequence[IPv4Address] = ()
        self._next_hops: Mapping[IPv4Address, Neighbour | None] = {}
        self._stale = False
        with context.entered():
            self._changes = Netlink(rtm.RTMGRP_IPV4_ROUTE)
        context.sockets.watch(self._changes, self._on_route_change)

    def branch(self, node_label: int, inner: int) -> Branch | None:
        """Gives the copy that takes the `inner` label to that label's router, if there is a way.

        There is none to this router itself.
        """
        for way in self.table.labels.get(node_label, FibEntry()).branches:
            return Branch(way.interface, way.next_hop, inner, way.labels)
        return None

    def configure(self, config: RouterConfig, now: float) -> None:
        own = node_labels.GRAMMAR.own(config.service_statements)
        labels, tracked = node_labels.node_labels(own), node_labels.tracked_addresses(own)
        if (labels, tracked) != (self._labels, self._tracked):
            lines = {label: each.where for label, each in labels.items()}
            change_claims(self._context.labels, node_labels.NAME, self._labels, lines)
            self._labels, self._tracked = labels, tracked
            self._follow_routes()

    def link_changed(self, index: int, up: bool, now: float) -> None:
        self._stale = True  # the kernel sends no notice of the routes that this affects

    def advance(self, now: float) -> None:
        if self._stale:
            self._follow_routes()

    def status(self) -> ServiceStatus:
        return ServiceStatus(lsps=len(self._labels))

    def show(self, topic: str) -> Sequence[Row]:
        if topic == "node-labels":
            return [{"label": n, **self._route(each.address)} for n, each in self._labels.items()]
        return list(map(self._route, self._tracked)) if topic == "tracked-routes" else ()

    def close(self) -> None:
        self._context.sockets.unwatch(self._changes)
        self._changes.close()

    def _on_route_change(self, _now: float) -> None:
        self._changes.discard_notifications()
        self._stale = True

    def _follow_routes(self) -> None:
        before, self._stale = self._next_hops, False
        wanted = {*self._tracked, *(each.address for each in self._labels.values())}
        self._next_hops = after = {each: self._context.node.towards(each) for each in wanted}
        for address in self._tracked:
            if before.get(address, after[address]) != after[address]:
                self._context.emit("route-changed", **self._route(address))
        entries = {label: self._entry(label, each) for label, each in self._labels.items()}
        if entries != self.table.labels:
            self.table = LabelTable(entries)

    def _entry(self, label: int, node: NodeLabel) -> FibEntry:
        """All routers use the same label, and the one before the last pops it (RFC 8660 §2.10)."""
        if not (hop := self._next_hops[node.address]):
            return FibEntry(lookup=self._context.node.owns(node.address))
        kept = None if hop.address in node.last_hops else label
        return FibEntry((Branch(hop.interface, hop.address, kept),))

    def _route(self, address: IPv4Address) -> Row:
        hop = self._next_hops[address]
        interface, next_hop = (hop.interface, hop.address) if hop else (None, None)
        return {"address": address, "interface": interface, "next_hop": next_hop}
