"""Connects a router's RSVP-TE, with its filters, tunnels and grafts, to the kernel."""

from collections.abc import Sequence

from graftlab.errors import SpecError
from graftlab.router.agent.control import MessageCounts, ServiceStatus
from graftlab.router.agent.service import Row, Service, ServiceContext
from graftlab.router.agent.services.rsvp import rows
from graftlab.router.agent.services.rsvp.diversion import divert_rsvp
from graftlab.router.agent.services.rsvp.router import RsvpRouter
from graftlab.router.agent.services.rsvp.sockets import RsvpSocket
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.table import LabelTable


class RsvpService(Service):
    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._started = False
        self.router = RsvpRouter(context.node, context.rng, self._set_table, context.labels)
        mtus = {link.index: link.mtu for link in context.setup.interfaces}
        outbox = self.router.rsvp.outbox
        outbox.mtu = min([outbox.mtu, *mtus.values()])
        with context.entered():
            if context.setup.diverts_rsvp:
                divert_rsvp()
            self._socket = RsvpSocket(mtus)
        context.sockets.watch(self._socket, self._receive)

    def configure(self, config: RouterConfig, now: float) -> None:
        context, setup = self._context, self._context.setup
        trees = [each for each in config.tunnels if each.p2mp]
        if setup.kernel_mpls and (unsupported := config.filters or config.grafts or trees):
            raise SpecError.at(
                unsupported[0].where,
                f'"{setup.name}" forwards by kernel MPLS, which can neither filter packets nor '
                "graft LSPs; give it the role ingress, graft or router",
            )
        if any(each.bypass for each in config.tunnels):
            with context.entered():
                self._socket.allow_labels()
        if not self._started:
            self._started = True
            for index, up in context.carrier.items():
                self.router.link_changed(index, up, now)
            if setup.restarted:
                self.router.announce(now)
        self.router.configure(config, now)

    def link_changed(self, index: int, up: bool, now: float) -> None:
        self.router.link_changed(index, up, now)

    def advance(self, now: float) -> None:
        self.router.advance(now)
        self._context.tunnels = self.router.entries
        self._context.events += self.router.take_events()

    def flush(self) -> None:
        for packet in self.router.rsvp.outbox.take():
            if size := self._socket.send(packet):
                self._context.sent.note(size)

    def period_s(self) -> float:
        rsvp = self.router.rsvp
        return rsvp.outbox.refresh_s if rsvp.lsps.states else 0.0

    def next_deadline(self) -> float | None:
        return self.router.rsvp.next_deadline()

    def retry(self, now: float) -> None:
        self.router.retry(now)

    def next_retry(self) -> float | None:
        return self.router.rsvp.lsps.next_retry()

    def status(self) -> ServiceStatus:
        rsvp = self.router.rsvp
        return ServiceStatus(len(rsvp.lsps.states), rsvp.outbox.sent, rsvp.received, rsvp.malformed)

    def messages(self) -> MessageCounts:
        rsvp = self.router.rsvp
        return MessageCounts(rsvp.outbox.sent, rsvp.received, rsvp.malformed, self._socket.unsent)

    def show(self, topic: str) -> Sequence[Row]:
        return rows.show(self.router, topic)

    def stop(self, now: float) -> None:
        self.router.stop(now)

    def is_leaving(self) -> bool:
        return bool(self.router.rsvp.lsps.states)

    def close(self) -> None:
        self._context.sockets.unwatch(self._socket)
        self._socket.close()

    def _set_table(self, table: LabelTable) -> None:
        self.table = table

    def _receive(self, now: float) -> None:
        for message, index, source, destination in self._socket.receive():
            self.router.receive(message, index, now, source, destination)
