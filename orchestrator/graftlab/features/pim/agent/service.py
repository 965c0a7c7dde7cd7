"""Connects a router's PIM to its links, its routes and the label engine's filters."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from ipaddress import IPv4Network

from graftlab.errors import SpecError
from graftlab.features.pim.agent import rows
from graftlab.features.pim.agent.language import GRAMMAR, read
from graftlab.features.pim.agent.trap import Trap
from graftlab.features.pim.protocol.messages import Channel
from graftlab.features.pim.protocol.outbox import IGMP, PIM
from graftlab.features.pim.protocol.speaker import Speaker
from graftlab.features.pim.protocol.state import Forwarding
from graftlab.linux.netlink import Netlink, rtm
from graftlab.router.agent.control import ServiceStatus
from graftlab.router.agent.link_socket import LinkSocket
from graftlab.router.agent.service import Row, Service, ServiceContext
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.table import (
    MAX_BRANCHES,
    MAX_FILTERS,
    Branch,
    FibEntry,
    LabelTable,
    Match,
)
from graftlab.router.protocols.node import LocalInterface

RPF_FAILURE = "rpf-failure"


class PimService(Service):
    def __init__(self, context: ServiceContext) -> None:
        self._context, links = context, context.setup.interfaces
        self._names = {each.index: each.name for each in links}
        self._indexes = {each.name: each.index for each in links}
        self._filters: dict[Channel, tuple[Match, FibEntry]] = {}
        interfaces = (LocalInterface(each.name, each.index, each.addresses) for each in links)
        mtus = {each.index: each.mtu for each in links}
        self._speaker = Speaker(context.node, interfaces, mtus, context.rng)
        for index, up in context.carrier.items():
            self._speaker.link_changed(index, up, 0.0)
        with context.entered(), ExitStack() as opened:
            self._trap = opened.enter_context(closing(Trap(self._indexes)))
            self._routes = opened.enter_context(closing(Netlink(rtm.RTMGRP_IPV4_ROUTE)))
            self._senders = {
                each: opened.enter_context(closing(LinkSocket(each, context.sent, receives=False)))
                for each in (PIM, IGMP)
            }
            for source, ready in ((self._routes, self._reroute), (self._trap, self._receive)):
                context.sockets.watch(source, ready)
                opened.callback(context.sockets.unwatch, source)
            self._opened = opened.pop_all()

    def configure(self, config: RouterConfig, now: float) -> None:
        statements, setup = GRAMMAR.own(config.service_statements), self._context.setup
        if statements and setup.kernel_mpls:
            cause = f'"{setup.name}" forwards by kernel MPLS, which has no filters for PIM'
            raise SpecError.at(statements[0].where, f"{cause}; give it the role router")
        most_channels = MAX_FILTERS - len(config.filters)
        self._speaker.configure(read(statements, self._indexes, most_channels), now)

    def link_changed(self, index: int, up: bool, now: float) -> None:
        self._speaker.link_changed(index, up, now)

    def advance(self, now: float) -> None:
        self._speaker.advance(now)
        changes, changed = self._speaker.channels.take_changes(), False
        # Those that have gone come first, to make room in the trap's maps.
        for channel, forwarding in sorted(changes.items(), key=lambda pair: pair[1] is not None):
            self._trap.follow(channel, forwarding)
            rule = self._filter(channel, forwarding)
            changed |= rule != self._filters.get(channel)
            if rule:
                self._filters[channel] = rule
            else:
                self._filters.pop(channel, None)
        if changed:
            self.table = LabelTable(filters=tuple(self._filters.values()))

    def flush(self) -> None:
        for protocol, index, group, payload, triggered in self._speaker.take_packets():
            self._senders[protocol].send(payload, group, index, triggered=triggered)

    def next_deadline(self) -> float | None:
        return self._speaker.next_deadline()

    def period_s(self) -> float:
        settings = self._speaker.settings
        links = settings.interfaces.values()
        return max([settings.join_s, *(max(i.hello_s, i.query_s * i.igmp) for i in links)])

    def status(self) -> ServiceStatus:
        speaker, failures = self._speaker, self._trap.rpf_failures()
        refused = speaker.channels.refused
        return ServiceStatus(
            lsps=len(speaker.channels.entries),
            sent=dict(speaker.sent),
            received=dict(speaker.received) | ({"over-limit": refused} if refused else {}),
            malformed=speaker.malformed,
            drops={RPF_FAILURE: failures} if failures else {},
            upgraded=bool(speaker.channels.entries),
        )

    def show(self, topic: str) -> Sequence[Row]:
        found = rows.TOPICS.get(topic)
        return list(found(self._speaker, self._names)) if found else ()

    def close(self) -> None:
        self._opened.close()

    def _receive(self, now: float) -> None:
        for index, protocol, source, group, payload in self._trap.receive():
            if protocol in (PIM, IGMP):
                self._speaker.receive(protocol, payload, source, index, now)
            else:
                self._speaker.channels.data_arrived(Channel(source, group), index, now)

    def _reroute(self, now: float) -> None:
        self._routes.discard_notifications()
        self._speaker.routes_changed(now)

    def _filter(
        self, channel: Channel, forwarding: Forwarding | None
    ) -> tuple[Match, FibEntry] | None:
        """A filter that names the incoming interface makes the RPF check."""
        if not (forwarding and forwarding.incoming and forwarding.outgoing):
            return None
        source, group = (IPv4Network(int(each)) for each in channel)
        names = (self._names[each] for each in forwarding.outgoing[:MAX_BRANCHES])
        entry = FibEntry(tuple(Branch(name, channel.group, None) for name in names))
        return Match(source, group, interface=self._names[forwarding.incoming]), entry
