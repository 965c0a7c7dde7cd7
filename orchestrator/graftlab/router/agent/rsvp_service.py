"""Connects a router's RSVP-TE, with its filters, tunnels and grafts, to the kernel."""

from collections.abc import Iterator, Sequence

from graftlab.errors import SpecError
from graftlab.router.agent.config import RouterConfig
from graftlab.router.agent.control import MessageCounts, ServiceStatus
from graftlab.router.agent.router import Router
from graftlab.router.agent.service import Context, Row, Service
from graftlab.router.agent.sockets import RsvpSocket
from graftlab.router.forwarding.table import ANYWHERE, Table
from graftlab.router.protocols.rsvp.writing import Packet


class RsvpService(Service):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._config = RouterConfig()
        self._outbox: list[Packet] = []
        setup = context.setup
        own6 = [each.ip for link in setup.interfaces for each in link.addresses6[1:]]
        own6 += [setup.loopback6] if setup.loopback6 else []
        self.router = Router(context.node, context.rng, self._keep, context.labels, own6)
        with context.entered():
            self._socket = RsvpSocket({link.index: link.mtu for link in context.setup.interfaces})
        context.sockets.watch(self._socket, self._receive)

    def configure(self, config: RouterConfig, now: float) -> None:
        setup = self._context.setup
        if setup.kernel_mpls and (config.filters or config.grafts):
            raise SpecError.at(
                (config.filters or config.grafts)[0].where,
                f'"{setup.name}" forwards by kernel MPLS, which can neither filter packets nor '
                "graft LSPs; give it the role ingress, graft or router",
            )
        self.router.configure(config, now)
        self._config = config

    def advance(self, now: float) -> None:
        self._outbox = self.router.settle(now)
        self._context.tunnels = self.router.entries
        self._context.events += self.router.take_events()

    def flush(self) -> None:
        for packet in self._outbox:
            self._socket.send(packet)
        self._outbox = []

    def next_deadline(self) -> float | None:
        return self.router.rsvp.lsps.next_deadline()

    def status(self) -> ServiceStatus:
        rsvp = self.router.rsvp
        return ServiceStatus(len(rsvp.lsps.states), rsvp.lsps.sent, rsvp.received, rsvp.malformed)

    def messages(self) -> MessageCounts:
        rsvp = self.router.rsvp
        return MessageCounts(rsvp.lsps.sent, rsvp.received, rsvp.malformed, self._socket.unsent)

    def show(self, topic: str) -> Sequence[Row]:
        rows = {"lsps": self._lsps, "grafts": self._grafts, "filters": self._filters}.get(topic)
        return list(rows()) if rows else ()

    def stop(self, now: float) -> None:
        self.router.stop()

    def close(self) -> None:
        self._context.sockets.unwatch(self._socket)
        self._socket.close()

    def _keep(self, table: Table) -> None:
        self.table = table

    def _receive(self, now: float) -> None:
        for message, index in self._socket.receive():
            self.router.rsvp.receive(message, index, now)

    def _lsps(self) -> Iterator[Row]:
        own = {each.number: each for each in self._config.tunnels}
        for status in self.router.tunnels():
            tunnel = own[status.number]
            yield {
                "protocol": "rsvp",
                "role": "ingress",
                "source": tunnel.source,
                "destination": tunnel.destination,
                "tunnel": tunnel.number,
                "lsp_id": tunnel.lsp_id,
                "up": status.up,
                "in_label": None,
                "out_label": status.label,
                "route": status.route,
                "reason": status.reason,
            }
        for key, lsp in self.router.rsvp.lsps.states.items():
            if lsp.upstream:
                yield {
                    "protocol": "rsvp",
                    "role": "transit" if lsp.downstream else "egress",
                    "source": key.sender.address,
                    "destination": key.session.destination,
                    "tunnel": key.session.tunnel_id,
                    "lsp_id": key.sender.lsp_id,
                    "up": lsp.resv is not None,
                    "in_label": lsp.label,
                    "out_label": lsp.resv and lsp.resv.label,
                    "route": (),
                    "reason": None if lsp.resv else lsp.trouble.reason,
                }

    def _grafts(self) -> Iterator[Row]:
        states = {each.name: each for each in self.router.grafts()}
        for graft in self._config.grafts:
            state = states.get(graft.name)
            yield {
                "name": graft.name,
                "enabled": graft.enabled,
                "source": graft.source,
                "destination": graft.destination,
                "tunnel_id": graft.tunnel_id,
                "incoming": bool(state and state.incoming),
                "outgoing": graft.outgoing,
                "branches": state.branches if state else 0,
            }

    def _filters(self) -> Iterator[Row]:
        feeds = {name: each.number for each in self._config.tunnels for name in each.filters}
        for each in self._config.filters:
            fields = {k: None if v == ANYWHERE else v for k, v in vars(each.match).items()}
            yield {
                "name": each.name,
                "enabled": each.enabled,
                **fields,
                "tunnel": feeds.get(each.name),
            }
