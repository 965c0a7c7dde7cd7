"""Connects one router to its namespace: the sockets, the routing table and the label engine."""

from collections.abc import Callable
from contextlib import ExitStack, closing, nullcontext
from random import Random

from graftlab.errors import HostError, SpecError
from graftlab.router import netns
from graftlab.router.agent.config import RouterConfig
from graftlab.router.agent.control import MessageCounts, RouterSetup, RouterStatus
from graftlab.router.agent.router import Router
from graftlab.router.agent.sockets import KernelRoutes, RsvpSocket
from graftlab.router.forwarding.ebpf import Engine, Forwarder
from graftlab.router.forwarding.kernel import LABELS, KernelForwarder
from graftlab.router.forwarding.table import Port
from graftlab.router.protocols.labels import UNRESERVED
from graftlab.router.protocols.node import Interface, Node


class Station:
    def __init__(self, setup: RouterSetup, engine: Callable[[], Engine]) -> None:
        """`engine` gives the process's eBPF engine, which is loaded only if a router needs it."""
        self._kernel_mpls = setup.kernel_mpls
        self.name = setup.name
        self.fault: str | None = None  # why the engine refused the latest table, if it did
        links = setup.interfaces
        with ExitStack() as opened:
            try:
                with nullcontext() if setup.netns_fd is None else netns.entered(setup.netns_fd):
                    mtus = {link.index: link.mtu for link in links}
                    self.socket = opened.enter_context(closing(RsvpSocket(mtus)))
                    routes = opened.enter_context(closing(KernelRoutes()))
                    ports = [Port(link.name, link.index, link.mac, link.mtu) for link in links]
                    self._forwarder: Forwarder | KernelForwarder = (
                        KernelForwarder(ports) if setup.kernel_mpls else engine().add_router(ports)
                    )
                    opened.callback(self._forwarder.close)
            except (OSError, HostError) as error:
                raise HostError(f"router {setup.name} could not start: {error}") from error
            self.close = opened.pop_all().close
        interfaces = [Interface(link.name, link.index, link.addresses) for link in links]
        node = Node(setup.addresses, interfaces, routes.lookup)
        # With the name in it, routers that were given one seed still choose different labels.
        rng = Random(f"{setup.seed} {setup.name}")
        labels = LABELS if setup.kernel_mpls else UNRESERVED
        self.router = Router(node, rng, self._forwarder.install, labels)

    def configure(self, config: RouterConfig, now: float) -> None:
        if self._kernel_mpls and (config.filters or config.grafts):
            raise SpecError.at(
                (config.filters or config.grafts)[0].where,
                f'"{self.name}" forwards by kernel MPLS, which can neither filter packets nor '
                "graft LSPs; give it the role ingress, graft or router",
            )
        self.router.configure(config, now)

    def receive(self, now: float) -> None:
        for message, index in self.socket.receive():
            self.router.rsvp.receive(message, index, now)

    def settle(self, now: float) -> None:
        try:
            packets = self.router.settle(now)
        except HostError as error:
            self.fault = f"router {self.name} could not install its table: {error}"
            return
        self.fault = None
        for packet in packets:
            self.socket.send(packet)

    def status(self) -> RouterStatus:
        router, rsvp = self.router, self.router.rsvp
        messages = MessageCounts(rsvp.lsps.sent, rsvp.received, rsvp.malformed, self.socket.unsent)
        counters = self._forwarder.counters()
        return RouterStatus(router.tunnels(), router.grafts(), router.table, counters, messages)
