"""Turns a router's BIER statements into the tables that its BIER program forwards by."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import cast

from graftlab.errors import Location, Problem, SpecError
from graftlab.features.bier.agent import config as bier_config
from graftlab.features.bier.agent import maps
from graftlab.features.bier.agent.config import BfrNeighbour, BierConfig, FlowKey, NextHop
from graftlab.features.bier.agent.forwarder import BierForwarder, FlowEntry, SetTable
from graftlab.features.bier.agent.language import GRAMMAR
from graftlab.features.bier.protocol.header import after_label
from graftlab.features.bier.protocol.tables import Bift, bit_strings, place_of
from graftlab.linux.netlink.interfaces import CarrierWatch
from graftlab.router.agent.claims import change_claims
from graftlab.router.agent.control import ServiceStatus
from graftlab.router.agent.service import EMPTY, Row, Service, ServiceContext
from graftlab.router.agent.services.node_labels.service import NodeLabelService
from graftlab.router.config import node_labels
from graftlab.router.config.hints import no_interface
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.table import Branch, Port

_NEIGHBOUR_S = 0.05  # how often to look for a next hop's MAC address until it is known
_DROP_REASONS = {  # in the ledger's words
    maps.Counter.NO_BITS: "no-route",
    maps.Counter.TTL_EXPIRED: "ttl-expired",
    maps.Counter.MALFORMED: "malformed",
    maps.Counter.COPY_NO_ROUTE: "no-route",
    maps.Counter.COPY_NO_LISTENER: "no-listener",
    maps.Counter.COPY_BAD_PAYLOAD: "malformed",
    maps.Counter.COPY_TOO_BIG: "mtu",
    maps.Counter.COPY_FAILED: "backlog",
}


class BierService(Service):
    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._config = BierConfig()
        self._indexes = {each.name: each.index for each in context.setup.interfaces}
        self._node_table = EMPTY  # the node labels that the tunnels were last found in
        self._retry_at: float | None = None
        self._has_lost_carrier = not all(context.carrier.values())
        ports = [Port(p.name, p.index, p.mac, p.mtu) for p in context.setup.interfaces]
        with ExitStack() as opened:
            watch = opened.enter_context(closing(CarrierWatch(context.entered)))
            with context.entered():
                self._forwarder = opened.enter_context(closing(BierForwarder(ports, watch)))
            watch.states()

            def hear(_now: float) -> None:
                watch.changes()  # the forwarder learns of new MAC addresses and MTUs this way

            context.sockets.watch(watch, hear)
            opened.callback(context.sockets.unwatch, watch)
            self._opened = opened.pop_all()

    def configure(self, config: RouterConfig, now: float) -> None:
        new, _ = bier_config.read(GRAMMAR.own(config.service_statements))
        if new == self._config:
            return
        if problems := list(self._misfits(new)):
            raise SpecError(problems)
        change_claims(self._context.labels, GRAMMAR.name, _labels(self._config), _labels(new))
        self._config = new
        self._install(now)

    def link_changed(self, index: int, up: bool, now: float) -> None:
        self._has_lost_carrier |= not up

    def advance(self, now: float) -> None:
        nodes = self._nodes()
        is_due = self._forwarder.waiting and now >= (self._retry_at or now)
        if is_due or (nodes and nodes.table is not self._node_table):
            self._install(now)

    def next_deadline(self) -> float | None:
        return self._retry_at

    def status(self) -> ServiceStatus:
        """A router that no flow's packets reach would not have needed BIER."""
        counters, flows, drops = self._forwarder.counters(), self._config.flows, Counter[str]()
        for counter, reason in _DROP_REASONS.items():
            drops[reason] += counters[counter]
        if (
            self._has_lost_carrier
        ):  # a copy also fails on such a link, which is not the host's fault
            del drops["backlog"]
        rows = sum(len(bift.birt) for _, bift in self._bifts())
        upgraded = bool(flows) or any(counters.values())
        return ServiceStatus(len(flows), drops=+drops, upgraded=upgraded, entries=rows + len(flows))

    def show(self, topic: str) -> Sequence[Row]:
        if topic == "bier-counters":
            return [{"counter": c.value, "count": n} for c, n in self._forwarder.counters().items()]
        if topic == "bier-flows":
            return [self._flow_row(key) for key in self._config.flows]
        return list(self._table_rows()) if topic == "bier-table" else ()

    def close(self) -> None:
        self._opened.close()

    def _misfits(self, new: BierConfig) -> Iterator[Problem]:
        neighbours = (each for domain in new.sub_domains.values() for each in domain.neighbours)
        hops = [each.hop for each in neighbours if each.node_label is None]
        for hop in dict.fromkeys([*hops, *(h for flow in new.flows.values() for h in flow.hosts)]):
            if hop.interface and hop.interface not in self._indexes:
                yield Problem(hop.where, no_interface(hop.interface, list(self._indexes)))
            elif not self._branch(hop, None):
                link = hop.interface or "one of this router's links"
                fix = f"use another node's address on {link}"
                yield Problem(hop.where, f"{hop.address} is not a neighbour; {fix}")

    def _install(self, now: float) -> None:
        self._node_table = nodes.table if (nodes := self._nodes()) else EMPTY
        flows = {key: self._flow_entry(key) for key in self._config.flows}
        self._forwarder.install(dict(self._set_tables()), flows)
        self._retry_at = now + _NEIGHBOUR_S if self._forwarder.waiting else None

    def _nodes(self) -> NodeLabelService | None:
        return cast(NodeLabelService | None, self._context.services.get(node_labels.NAME))

    def _bifts(self) -> Iterator[tuple[int, Bift[int | None]]]:
        """In these, a neighbour is its place among the sub-domain's, and None is this router."""
        for number, domain in self._config.sub_domains.items():
            birt: dict[int, int | None] = {domain.bfr_id: None} if domain.bfr_id else {}
            for place, each in enumerate(domain.neighbours):
                birt |= dict.fromkeys(each.bfr_ids, place)
            yield number, Bift(birt, domain.length)

    def _set_tables(self) -> Iterator[tuple[int, SetTable]]:
        for number, bift in self._bifts():
            domain = self._config.sub_domains[number]
            for si, label in enumerate(domain.labels):
                masks: Mapping[int | None, int] = bift.masks.get(si, {})
                copies = tuple(
                    (branch, mask)
                    for place, mask in masks.items()
                    if place is not None and (branch := self._towards(domain.neighbours[place], si))
                )
                yield label, SetTable(domain.length, masks.get(None, 0), copies)

    def _towards(self, neighbour: BfrNeighbour, si: int) -> Branch | None:
        label = neighbour.first_label + si
        if neighbour.node_label is None:
            return self._branch(neighbour.hop, label)
        return nodes.branch(neighbour.node_label, label) if (nodes := self._nodes()) else None

    def _branch(self, hop: NextHop, label: int | None) -> Branch | None:
        index = self._indexes[hop.interface] if hop.interface else None
        found = self._context.node.neighbour(hop.address, index)
        return Branch(found.interface, hop.address, label) if found else None

    def _flow_entry(self, key: FlowKey) -> FlowEntry:
        flow = self._config.flows[key]
        hosts = tuple(dict.fromkeys(filter(None, (self._branch(h, None) for h in flow.hosts))))
        if flow.sub_domain is None:
            return FlowEntry((), hosts)
        domain = self._config.sub_domains[flow.sub_domain]
        assert domain.bfr_id, "the configuration has no ingress without one"
        headers = (
            (domain.labels[si], after_label(domain.length, bits, domain.bfr_id, key[0].version))
            for si, bits in bit_strings(flow.bfr_ids, domain.length).items()
        )
        return FlowEntry(tuple(headers), hosts)

    def _flow_row(self, key: FlowKey) -> Row:
        flow = self._config.flows[key]
        egresses = {"sub_domain": flow.sub_domain, "bfr_ids": flow.bfr_ids}
        hosts = [each.address for each in flow.hosts]
        return {"source": key[0], "group": key[1], **egresses, "next_hops": hosts}

    def _table_rows(self) -> Iterator[Row]:
        for number, bift in self._bifts():
            neighbours = self._config.sub_domains[number].neighbours
            widest = max((place_of(each, bift.length)[1] + 1 for each in bift.birt), default=0)
            for bfr_id, mask, place in bift.rows():
                si = place_of(bfr_id, bift.length)[0]
                branch = None if place is None else self._towards(neighbours[place], si)
                yield {
                    "sub_domain": number,
                    "bfr_id": bfr_id,
                    "set": si,
                    "neighbour": "self" if place is None else neighbours[place].hop.address,
                    "interface": branch and branch.interface,
                    "out_labels": branch.labels if branch else (),
                    "f_bm": f"{mask:0{widest}b}",
                }


def _labels(config: BierConfig) -> dict[int, Location]:
    return {label: each.where for each in config.sub_domains.values() for label in each.labels}
